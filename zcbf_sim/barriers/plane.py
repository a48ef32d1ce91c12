"""A wall."""

import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from zcbf_sim.arrays import Array, finite_array, positive, show
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.errors import InputError


class Plane(Barrier):
    """h(x) = normal·x + offset ≥ 0, scaled to a unit normal, so that h is a distance in metres."""

    def __init__(self, normal: ArrayLike, offset: float, gamma: float | None = None) -> None:
        direction = finite_array(normal, "normal")
        length = math.hypot(*direction.tolist())
        if length == 0:
            raise InputError("normal must not be zero: give the direction of the allowed side")
        if abs(length - 1) < 1e-14:
            length = 1.0  # so that saving and loading changes no bit
        self.normal: Array = direction / length
        self.offset = float(finite_array(offset, "offset", ())) / length
        self.gamma = None if gamma is None else positive(gamma, "gamma")
        self.normal.flags.writeable = False

    @classmethod
    def _fitted(cls, unit_normal: ArrayLike, offset: float) -> Self:
        """Without the checks, which would double a learner's worst tick."""
        wall = cls.__new__(cls)
        wall.normal, wall.offset, wall.gamma = np.array(unit_normal), offset, None
        wall.normal.flags.writeable = False
        return wall

    def evaluate(self, x: ArrayLike) -> tuple[float, Array]:
        return float(self.normal @ np.asarray(x)) + self.offset, self.normal.copy()

    def __repr__(self) -> str:
        return f"Plane(normal={show(self.normal)}, offset={round(self.offset, 4) + 0.0:g})"


def plane_axes(normal: Array) -> Array:
    """Two unit vectors (rows) in a 3-D plane: a level one, then the one across it."""
    level = np.array([-normal[1], normal[0], 0.0])
    if np.linalg.norm(level) < 0.2 * np.linalg.norm(normal):  # a floor: start from the y axis
        level = np.cross(normal, [1.0, 0.0, 0.0])
    axes = np.array([level, np.cross(normal, level)])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)
