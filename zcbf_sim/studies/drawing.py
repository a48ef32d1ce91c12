"""How the studies draw the plane: grey is forbidden, a dot is a start, a square the goal."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from zcbf_sim.arrays import Array
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.barriers.table import values_along
from zcbf_sim.studies.planar import Field

BLUE, ORANGE, GREEN = "#0072b2", "#d55e00", "#009e73"  # told apart with any colour vision
_REACH = 1.2


def panels(rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(3.5 * columns, 3.6 * rows + 0.3), dpi=100, layout="constrained")
    return figure, list(np.ravel(figure.subplots(rows, columns)))


def draw_scene(
    axes: Axes, title: str, barriers: Sequence[Barrier], field: Field | None = None
) -> None:
    """The barriers and the goal, over the streamlines of the unfiltered `field`."""
    ticks = np.linspace(-_REACH, _REACH, 241)
    if barriers:
        grid = np.stack(np.meshgrid(ticks, ticks), axis=-1)
        h = values_along(barriers, grid.reshape(-1, 2)).min(axis=1).reshape(grid.shape[:2])
        axes.contourf(ticks, ticks, h, levels=[-1e9, 0], colors=["0.88"], zorder=0)
        axes.contour(ticks, ticks, h, levels=[0], colors="0.2", linewidths=1, zorder=1.5)
    if field is not None:
        coarse = ticks[::6]
        flow = np.array([[field(np.array([x, y])) for x in coarse] for y in coarse])
        u, v = flow.transpose(2, 0, 1)
        axes.streamplot(
            coarse, coarse, u, v, density=0.5, color="0.72", linewidth=0.5, arrowsize=0.6, zorder=1
        )
    axes.plot(0, 0, "ks", markersize=5, zorder=5)
    axes.set(xlim=(-_REACH, _REACH), ylim=(-_REACH, _REACH), xticks=[-1, 0, 1], yticks=[-1, 0, 1])
    axes.set(aspect="equal", xlabel="x₁", ylabel="x₂")
    axes.set_title(title, fontsize=10)


def draw_paths(
    axes: Axes, paths: Iterable[Array], color: str, label: str | None = None, **style: Any
) -> None:
    """Paths from a dot, to a cross where one has stopped short of the goal."""
    for path in paths:
        axes.plot(*path.T, color=color, label=label, **{"linewidth": 1.5, **style})
        axes.plot(*path[0], "o", color=color, markersize=4)
        if np.linalg.norm(path[-1]) > 0.01 and np.linalg.norm(np.ptp(path[-20:], axis=0)) < 1e-3:
            axes.plot(*path[-1], "x", color=color, markersize=8, markeredgewidth=2, zorder=6)
        label = None


def add_legend(figure: Figure) -> None:
    """One legend under all panels."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=len(entries), frameon=False
    )
