"""A motion's streamlines over its demonstrations."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.spatial import KDTree

from zcbf_sim.arrays import Array
from zcbf_sim.motions.demos import Demonstrations
from zcbf_sim.motions.mixture import Motion

_DEMO, _ROLLOUT, _FLOW = "#E69F00", "#0B4F8A", "#B4BCC4"
_GRID = 50


def plot_motion(
    motion: Motion, demos: Demonstrations, rollouts: Sequence[Array], title: str, unit: str = "m"
) -> Figure:
    """One panel for a 2-D motion, and a view along each axis for a 3-D one."""
    views = list(combinations(range(motion.dimension), 2))
    figure = Figure(figsize=(2.5 + 4 * len(views), 5.6), dpi=110, layout="constrained")
    panels = figure.subplots(1, len(views), squeeze=False)[0]
    everything = np.vstack([demos.positions, *rollouts])
    middle = (everything.min(axis=0) + everything.max(axis=0)) / 2
    half = 0.6 * np.ptp(everything, axis=0).max()
    goal = demos.goal  # from which strokes and rollouts are measured
    for axes, view in zip(panels, map(list, views), strict=True):
        _streamlines(axes, motion, demos, view, middle, half)
        for stroke in demos.strokes:
            axes.plot(*(goal + stroke.positions)[:, view].T, color=_DEMO, linewidth=2, alpha=0.7)
        for path in rollouts:
            axes.plot(*(goal + path)[:, view].T, "o-", color=_ROLLOUT, lw=1, ms=4, markevery=[0])
        axes.plot(*goal[view], "k*", markersize=13)
        across, up = (f"{'xyz'[axis]} ({unit})" for axis in view)
        axes.set(xlabel=across, ylabel=up, aspect="equal")
    flow = "streamlines" if len(views) == 1 else "streamlines, at the demonstrations' depth"
    key = [
        Line2D([], [], color=_DEMO, linewidth=2, label="demonstrations"),
        Line2D([], [], color=_ROLLOUT, linewidth=1, marker="o", ms=4, label="fitted motion"),
        Line2D([], [], color=_FLOW, label=flow),
        Line2D([], [], color="k", linestyle="", marker="*", markersize=11, label="goal"),
    ]
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), frameon=False)
    figure.suptitle(title, parse_math=False)
    return figure


def _streamlines(
    axes: Axes, motion: Motion, demos: Demonstrations, view: list[int], middle: Array, half: float
) -> None:
    across, up = (middle[axis] + np.linspace(-half, half, _GRID) for axis in view)
    grid = np.stack(np.meshgrid(across, up), axis=-1).reshape(-1, 2)
    # A flat slice would miss a 3-D path, so the hidden coordinate follows the nearest samples.
    samples = demos.positions[:: 2 * len(demos.strokes)]
    points = samples[KDTree(samples[:, view]).query(grid, k=20)[1]].mean(axis=1)
    points[:, view] = grid
    flow = np.array([motion(point) for point in points]).T[view].reshape(2, _GRID, _GRID)
    across, up = across + demos.goal[view[0]], up + demos.goal[view[1]]
    axes.streamplot(across, up, flow[0], flow[1], color=_FLOW, linewidth=0.7, zorder=0)
    axes.set(xlim=across[[0, -1]], ylim=up[[0, -1]])
