"""Things that happen during a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from zcbf_sim.arrays import Array
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.barriers.plane import Plane

Kind = Literal[
    "added", "refined", "removed", "refused", "undone", "edited",
    "grasped", "released", "goal", "stalled", "conflict", "fault",
    "contact", "bent", "relaxed", "crossed", "planned", "resumed",
]  # fmt: skip


@dataclass(frozen=True)
class Event:
    """One change, with its time in seconds and its reason in words.

    `barrier` is the wall concerned and `rms` the fit's distance from the hand's path, in metres.
    `barriers` is the whole set from then on, or None if the event leaves it as it was.
    `way` is the tool's part of a planned way, as points. It holds until the motion has "resumed".
    """

    t: float
    kind: Kind
    reason: str = ""
    barrier: Barrier | None = None
    rms: float | None = None
    barriers: tuple[Barrier, ...] | None = None
    way: tuple[tuple[float, ...], ...] | None = None

    @property
    def is_news(self) -> bool:
        """Whether to tell a person, unlike the goals and grasps that every run is full of."""
        return self.kind not in ("goal", "grasped", "released", "resumed")

    @property
    def label(self) -> str:
        """The event in words, without its time."""
        about_a_wall = self.kind in ("added", "refined", "removed", "refused")
        noun = "wall" if self.barrier is None or isinstance(self.barrier, Plane) else "thing"
        words = f"{noun} {self.kind}" if about_a_wall else self.kind
        reason = f": {self.reason}" if self.reason else ""
        quality = "" if self.rms is None else f" (fit {1000 * self.rms:.1f} mm RMS)"
        return words + reason + quality

    def __str__(self) -> str:
        return f"{self.t:7.2f} s  {self.label}"


def way_after(events: Sequence[Event]) -> Array:
    """The points of the planned way that holds after these events, if any does."""
    ends = ("planned", "resumed", "goal", "grasped", "fault")
    way = next((event.way for event in reversed(events) if event.kind in ends), None)
    return np.reshape(way or [], (-1, 3))
