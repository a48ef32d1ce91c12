"""A run as one picture: paths from above, and position and h over time."""

from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from zcbf_sim.arrays import Array, spans
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.barriers.outline import HalfSpace, Solid
from zcbf_sim.display.colours import GOAL, GONE, HAND, REFERENCE, TOOL, WALL, Colour
from zcbf_sim.display.geometry import outline_of, silhouette
from zcbf_sim.runs.run import Run

_MOST_POINTS = 20_000
_MOST_LISTED = 9
_FAR_OFF = 0.25  # m from zero, beyond which a coordinate is plotted about its middle
_MARKS = {"added": "▲", "refined": "·", "removed": "▼", "refused": "×", "undone": "↺"}


def plot_run(run: Run, title: str, path: Path) -> None:
    figure = Figure(figsize=(13, 7.6), layout="constrained")
    axes = figure.subplot_mosaic(
        [["top", "position"], ["top", "h"], ["side", "h"], ["side", "events"]],
        height_ratios=[2.2, 0.8, 1.0, 1.5],
        width_ratios=[1, 1.3],
    )
    figure.suptitle(title, parse_math=False, fontweight="bold")
    every = slice(None, None, len(run.t) // _MOST_POINTS + 1)
    _plot_paths(axes["top"], run, every, 1)
    _plot_paths(axes["side"], run, every, 2)
    axes["top"].set_title("From above")
    named: dict[str, Artist] = {}
    for view in ("top", "side"):  # a level wall shows only from the side
        handles, labels = axes[view].get_legend_handles_labels()
        named |= dict(zip(labels, handles, strict=True))
    figure.legend(named.values(), named, loc="outside lower left", ncols=7, frameon=False)
    _plot_times(axes["position"], axes["h"], run, every)
    _list_events(axes["events"], run)
    figure.savefig(path, dpi=100)


def _only(values: Array, where: Array) -> Array:
    return np.where(where.reshape(-1, *[1] * (values.ndim - 1)), values, np.nan)


def _plot_paths(axes: Axes, run: Run, every: slice, second: int) -> None:
    shown, held = [0, second], run.teaching[every]
    tool, reference = run.x_tool[every][:, shown], run.x_ref[every][:, shown]
    first_change = min((event.t for event in run.events if event.barriers is not None), default=0)
    before = run.t[every] < first_change
    axes.plot(*_only(reference, ~held).T, color=REFERENCE, lw=3, alpha=0.6, label="reference")
    if before.any():
        axes.plot(*_only(tool, ~held & before).T, color="0.55", lw=1, label="tool, before teaching")
    axes.plot(*_only(tool, ~held & ~before).T, color=TOOL, lw=1, label="tool")
    if held.any():
        axes.plot(*_only(tool, held).T, "--", color=HAND, lw=1, label="tool, held")
    axes.plot(*run.goals[:, shown].T, "o", color=GOAL, ms=8, label="goal", zorder=5)

    removed = [event.barrier for event in run.events if event.kind == "removed" and event.barrier]
    focus = run.goals.mean(axis=0) if len(run.goals) else run.x_tool[0]
    for barrier in run.barriers:
        draw_barrier(axes, barrier, focus, shown, WALL, "-", "barrier")
    for barrier in removed:
        draw_barrier(axes, barrier, focus, shown, GONE, ":", "removed wall")
    axes.set(xlabel="x (m)", ylabel=f"{'xyz'[second]} (m)")
    axes.margins(0.12)
    axes.set_aspect("equal", "datalim")


def draw_barrier(
    axes: Axes,
    barrier: Barrier,
    focus: Array,
    shown: list[int],
    colour: Colour,
    style: str,
    label: str,
) -> None:
    """An obstacle's outline, or where a wall meets the view's plane through `focus`."""
    drawn = outline_of(barrier)
    if isinstance(drawn, Solid):
        axes.fill(*silhouette(drawn, shown).T, fc=(*colour, 0.15), ec=colour, label=label)
    elif isinstance(drawn, HalfSpace) and (length := np.linalg.norm(drawn.normal[shown])) > 0.5:
        inward = drawn.normal[shown] / length
        middle = focus[shown] - inward * drawn.height(focus) / length
        along = np.array([-inward[1], inward[0]])
        axes.axline(
            tuple(middle), tuple(middle + 1e-3 * along), color=colour, ls=style, label=label
        )
        if style == "-":  # as an artist, the shade leaves the limits alone
            corners = middle + 5 * np.array([along, -along, -along - inward, along - inward])
            axes.add_artist(Polygon(corners, color=colour, alpha=0.08, lw=0))


def _plot_times(position: Axes, height: Axes, run: Run, every: slice) -> None:
    t = run.t[every]
    for index, ink in enumerate(("#b8452f", "#3d8a4b", "#39599f")):
        # One that is half a metre from the others would flatten them.
        middle = float(np.nanmedian(run.x_tool[every, index]))
        shift = round(middle, 1) if abs(middle) > _FAR_OFF else 0.0
        label = "xyz"[index] + (f" {'+−'[shift > 0]} {abs(shift):g}" if shift else "")
        position.plot(t, run.x_tool[every, index] - shift, color=ink, lw=1.2, label=label)
    position.set(ylabel="tool position (m)", title="Over time; grasps are shaded")
    position.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    height.plot(t, 1000 * run.h_ref[every], color=REFERENCE, lw=3, alpha=0.6)
    height.plot(t, 1000 * run.h_tool[every], color=TOOL, lw=1)
    height.axhline(0, color=WALL, lw=1)
    height.set(xlabel="time (s)", ylabel="least h (mm)")
    height.sharex(position)
    position.set_xlim(run.t[0], max(run.t[-1], run.t[0] + 0.01))
    for rows in spans(run.teaching):
        for axes in (position, height):
            axes.axvspan(run.t[rows.start], run.t[rows.stop - 1], color=HAND, alpha=0.1, lw=0)
    for event in run.events:
        if event.is_news:
            colour = WALL if event.kind in ("added", "refined") else GONE
            place, mark = height.get_xaxis_transform(), _MARKS.get(event.kind, "!")
            height.text(event.t, 1.01, mark, color=colour, ha="center", transform=place)


def _list_events(axes: Axes, run: Run) -> None:
    axes.axis("off")
    events = [event for event in run.events if event.is_news]
    listed = events if len(events) <= _MOST_LISTED else [e for e in events if e.kind != "refined"]
    lines = [f"{_MARKS.get(e.kind, '!')}{e!s:.92}" for e in listed[:_MOST_LISTED]]
    if len(events) > len(lines):
        lines.append(f"  and {len(events) - len(lines)} more in events.jsonl")
    text = axes.text(-0.07, 1, "\n".join(lines), va="top", family="monospace", size=8.5)
    text.set(parse_math=False, in_layout=False)
