"""What a shape gives to be drawn in 3-D. Plots and scenes know these two forms, and no shapes."""

from dataclasses import dataclass

import numpy as np

from zcbf_sim.arrays import Array


@dataclass(frozen=True, eq=False)
class HalfSpace:
    """A wall, which admits normal·x + offset ≥ 0. The normal has length 1."""

    normal: Array
    offset: float

    def height(self, points: Array) -> Array:
        """The distance of a point, or of rows of points, on the allowed side."""
        return points @ self.normal + self.offset


@dataclass(frozen=True, eq=False)
class Geom:
    """One of MuJoCo's primitives: its MJCF `type` and `size`, and its pose."""

    type: str
    size: Array
    center: Array
    rotation: Array


@dataclass(frozen=True, eq=False)
class Solid:
    """An obstacle: the convex hull of `points` (k × 3). Scenes draw `geom` instead, if given."""

    points: Array
    geom: Geom | None = None


Outline = HalfSpace | Solid


def unit_ball() -> Array:
    """Points on the unit sphere, 10° apart, with those on each axis among them."""
    turn, tilt = np.meshgrid(np.radians(range(0, 360, 10)), np.radians(range(10, 180, 10)))
    rings = np.stack([np.cos(turn) * np.sin(tilt), np.sin(turn) * np.sin(tilt), np.cos(tilt)], -1)
    return np.vstack([rings.reshape(-1, 3), [[0, 0, 1], [0, 0, -1]]])
