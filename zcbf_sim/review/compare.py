"""How a run behaves differently from its baseline. docs/review.md explains the tolerances."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from zcbf_sim.arrays import Array
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.barriers.table import values_along
from zcbf_sim.events import Event
from zcbf_sim.runs.run import Run

PATH = 0.0002  # m
WALL = 0.0002  # m
TIME = 0.02  # s
SLIP = 2  # ticks by which the tool may be early or late

_MARGIN = 0.05  # m round the path, within which walls are compared

# Events that only remark on the path, which is compared itself. Older baselines have none.
_REMARKS = ("bent", "relaxed", "crossed")


@dataclass(frozen=True, order=True)
class Difference:
    """What changed, in words, and from when in seconds."""

    t: float
    text: str

    def __str__(self) -> str:
        return f"from {self.t:.2f} s: {self.text}"


def compare(before: Run, after: Run) -> list[Difference]:
    """The differences, earliest first. `before` may be a trace's; `after` has every tick."""
    found = [*_path(before, after), *_walls(before, after), *_events(before, after)]
    ends = float(before.t[-1]), float(after.t[-1])
    if abs(ends[1] - ends[0]) > TIME:
        found.append(Difference(min(ends), f"the run lasts {ends[1]:.2f} s, not {ends[0]:.2f} s"))
    return sorted(found)


def path_gap(before: Run, after: Run) -> tuple[Array, Array]:
    """The times that both runs cover, and how far apart the tools are at each."""
    ticks = np.searchsorted(after.t, before.t - 1e-6)
    shared = ticks + SLIP < len(after.t)
    near = np.maximum(ticks[shared, None] + np.arange(-SLIP, SLIP + 1), 0)
    gaps = np.linalg.norm(after.x_tool[near] - before.x_tool[shared, None], axis=2)
    return before.t[shared], gaps.min(axis=1)


def _path(before: Run, after: Run) -> Iterator[Difference]:
    t, gap = path_gap(before, after)
    if (apart := ~(gap <= PATH)).any():  # NaN is apart too
        worst = np.argmax(gap)
        text = f"the tool's path differs, by up to {_mm(gap[worst])} at {t[worst]:.2f} s"
        yield Difference(float(t[apart][0]), text)


def _walls(before: Run, after: Run) -> Iterator[Difference]:
    """The first time that the barriers differ, and whether they do at the end."""
    low, high = before.x_tool.min(axis=0) - _MARGIN, before.x_tool.max(axis=0) + _MARGIN
    probes = np.array(list(product(*np.linspace(low, high, 3).T)))
    old, new = _changes(before), _changes(after)
    for index, ((then, was), (now, are)) in enumerate(zip(old, new, strict=False)):
        if text := _wall_gap(was, are, probes):
            yield Difference(min(then, now), text)
            if index + 1 == len(old) == len(new):
                return
            break
    if text := _wall_gap(before.barriers, after.barriers, probes):
        yield Difference(max(old[-1][0], new[-1][0]), f"in the end {text}")


def _changes(run: Run) -> list[tuple[float, Sequence[Barrier]]]:
    later = [(event.t, event.barriers) for event in run.events if event.barriers is not None]
    return [(float(run.t[0]), run.first_barriers), *later]


def _wall_gap(was: Sequence[Barrier], are: Sequence[Barrier], probes: Array) -> str:
    """Barriers are the same if their h is, whatever their shape and order."""
    if len(was) != len(are):
        return f"the number of barriers is {len(are)}, not {len(was)}"
    if not was:
        return ""
    old, new = values_along(was, probes).T, values_along(are, probes).T
    gaps = np.array([np.abs(new - h).max(axis=1) for h in old])
    i, j = max(zip(*linear_sum_assignment(gaps), strict=True), key=lambda pair: gaps[pair])
    if gaps[i, j] <= WALL:
        return ""
    return f"a barrier has moved by up to {_mm(gaps[i, j])}: {was[i]!r} became {are[j]!r}"


def pair_events(before: Run, after: Run) -> list[tuple[Event | None, Event | None]]:
    """Each event with its counterpart of the same kind, or None if it has none; in time order."""
    pairs: list[Any] = []
    for kind in dict.fromkeys(event.kind for event in before.events + after.events):
        old, new = ([e for e in run.events if e.kind == kind] for run in (before, after))
        apart = np.subtract.outer([e.t for e in old], [e.t for e in new]) ** 2
        match = dict(zip(*linear_sum_assignment(apart), strict=True))
        taken = set(match.values())
        pairs += [(event, new[match[i]] if i in match else None) for i, event in enumerate(old)]
        pairs += [(None, event) for j, event in enumerate(new) if j not in taken]
    return sorted(pairs, key=lambda pair: min(event.t for event in pair if event))


def event_change(old: Event | None, new: Event | None) -> str:
    """How an event has changed, in a few words; empty if it has not. Its wording does not count."""
    if old is None or new is None:
        return "new" if new else "gone"
    delay = new.t - old.t
    return "" if abs(delay) <= TIME else f"{abs(delay):.2f} s {'later' if delay > 0 else 'earlier'}"


def _events(before: Run, after: Run) -> Iterator[Difference]:
    """Each event that is new or gone. Of the shifted ones the first, since the rest follow it."""
    shifted = []
    for old, new in pair_events(before, after):
        if any(event and event.kind in _REMARKS for event in (old, new)):
            continue
        if change := event_change(old, new):
            event = min((event for event in (old, new) if event), key=lambda event: event.t)
            difference = Difference(event.t, f"the event '{event.label}' is {change}")
            if old and new:
                shifted.append(difference)
            else:
                yield difference
    if shifted:
        more = f", and {len(shifted) - 1} more shifted" if shifted[1:] else ""
        yield Difference(shifted[0].t, shifted[0].text + more)


def changed_settings(before: Any, after: Any, key: str = "") -> Iterator[str]:
    """The likely causes: each key whose value differs. They decide nothing."""
    if isinstance(before, list) and isinstance(after, list) and len(before) == len(after):
        before, after = ({str(k): item for k, item in enumerate(each)} for each in (before, after))
    if isinstance(before, dict) and isinstance(after, dict):
        for name in {**before, **after}:
            if key or name not in ("description", "expect"):
                yield from changed_settings(before.get(name), after.get(name), f"{key}{name}.")
    elif before != after:
        was, now = ("unset" if value is None else f"{value!r:.60}" for value in (before, after))
        yield f"{key[:-1]} is {now}, was {was}"


def _mm(metres: float) -> str:
    return f"{1000 * metres:.2f} mm"
