"""The barriers' outlines as polygons, for plots and scenes."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from zcbf_sim.arrays import Array
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.barriers.outline import HalfSpace, Outline, Solid, unit_ball
from zcbf_sim.barriers.plane import plane_axes
from zcbf_sim.barriers.shape import Shape

_CREASE = np.cos(np.radians(15))  # of the angle between faces, over which their edge is drawn


def outline_of(barrier: Barrier | None) -> Outline | None:
    """What to draw; None for a user's own barrier, unless it derives from a shape."""
    if not isinstance(barrier, Shape):
        return None
    barrier.packed()  # says what is wrong, if an edit has spoiled it
    return barrier.outline()


def pane(wall: HalfSpace, others: Iterable[HalfSpace], focus: Array, half_size: float) -> Array:
    """The corners (k × 3) of a square of `wall` nearest `focus`, cut off at the other walls.

    A wall that the others hide altogether keeps its whole square, so that it still shows.
    """
    across, up = half_size * plane_axes(wall.normal)
    middle = focus - wall.height(focus) * wall.normal
    square = middle + np.array([across + up, up - across, -across - up, across - up])
    corners = square
    for other in others:
        if other is not wall:
            corners = _inside(corners, other)
    return corners if len(corners) >= 3 else square


def _inside(corners: Array, wall: HalfSpace) -> Array:
    heights = wall.height(corners)
    kept = []
    for k in range(len(corners)):
        if (heights[k - 1] >= 0) != (heights[k] >= 0):
            share = heights[k - 1] / (heights[k - 1] - heights[k])
            kept.append(corners[k - 1] + share * (corners[k] - corners[k - 1]))
        if heights[k] >= 0:
            kept.append(corners[k])
    return np.array(kept).reshape(-1, 3)


def silhouette(solid: Solid, shown: list[int]) -> Array:
    """The corners (k × 2), in order, of a solid's shadow on two of the axes."""
    from scipy.spatial import ConvexHull  # slow to import, and walls do without

    points = solid.points[:, shown]
    return points[ConvexHull(points, qhull_options="QJ").vertices]  # QJ: it may be a sliver


def mesh(solid: Solid, most_points: int | None = None) -> tuple[Array, Array]:
    """A solid's triangles (k × 3 × 3), anticlockwise from outside, and sharp edges (m × 2 × 3).

    Of more than `most_points`, only the outermost in that many directions are kept.
    """
    return _mesh(np.asarray(solid.points, float).tobytes(), most_points)


@lru_cache(maxsize=64)  # every frame asks again
def _mesh(cloud: bytes, most_points: int | None) -> tuple[Array, Array]:
    from scipy.spatial import ConvexHull

    points = np.frombuffer(cloud).reshape(-1, 3)
    if most_points and len(points) > most_points:
        ball = unit_ball()
        directions = ball[np.linspace(0, len(ball) - 1, most_points).astype(int)]
        # Whitened, so that a long solid keeps its middle as well as its ends.
        whitened = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[0]
        points = points[np.argmax(whitened @ directions.T, axis=0)]
        points = np.unique(points, axis=0)
    hull = ConvexHull(points, qhull_options="QJ")
    triangles, normals = points[hull.simplices], hull.equations[:, :3]
    spans = triangles[:, 1:] - triangles[:, :1]
    inward = np.sum(np.cross(spans[:, 0], spans[:, 1]) * normals, axis=1) < 0
    # Neighbour k of a triangle lies across from its corner k.
    sharp = np.sum(normals[:, None] * normals[hull.neighbors], axis=2) < _CREASE
    face, k = np.nonzero(sharp & (hull.neighbors > np.arange(len(normals))[:, None]))
    edges = np.stack([triangles[face, k - 1], triangles[face, k - 2]], axis=1)
    return np.where(inward[:, None, None], triangles[:, ::-1], triangles), edges
