"""The shapes that stand for barriers in plots and videos."""

from collections.abc import Iterable

import numpy as np

from zcbf_sim.arrays import Array
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.barriers.ellipsoid import Ellipsoid
from zcbf_sim.barriers.plane import Plane, plane_axes


def pane(plane: Plane, others: Iterable[Barrier], focus: Array, half_size: float) -> Array:
    """The corners (k × 3) of a square of `plane` nearest `focus`, cut off at the other walls.

    A wall that the others hide altogether keeps its whole square, so that it still shows.
    """
    across, up = half_size * plane_axes(plane.normal)
    middle = focus - plane.evaluate(focus)[0] * plane.normal
    square = middle + np.array([across + up, up - across, -across - up, across - up])
    corners = square
    for other in others:
        if other is not plane and isinstance(other, Plane):
            corners = _inside(corners, other)
    return corners if len(corners) >= 3 else square


def _inside(corners: Array, wall: Plane) -> Array:
    heights = corners @ wall.normal + wall.offset
    kept = []
    for k in range(len(corners)):
        if (heights[k - 1] >= 0) != (heights[k] >= 0):
            share = heights[k - 1] / (heights[k - 1] - heights[k])
            kept.append(corners[k - 1] + share * (corners[k] - corners[k - 1]))
        if heights[k] >= 0:
            kept.append(corners[k])
    return np.array(kept).reshape(-1, 3)


def surface(ellipsoid: Ellipsoid) -> Array:
    """X, Y and Z grids over a 3-D ellipsoid."""
    turn, tilt = np.meshgrid(np.linspace(0, 2 * np.pi, 33), np.linspace(0, np.pi, 17))
    ball = np.stack([np.cos(turn) * np.sin(tilt), np.sin(turn) * np.sin(tilt), np.cos(tilt)], -1)
    return np.moveaxis((ball * ellipsoid.radii) @ ellipsoid.rotation.T + ellipsoid.center, -1, 0)
