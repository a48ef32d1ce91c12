"""A way round convex obstacles. It only proposes a velocity; the safety filter still decides."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from zcbf_sim.arrays import Array, Record, positive
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.barriers.table import KIND, PLANE, linearise, pack, tangent_rows
from zcbf_sim.filter.detour_plan import AVOID, MET, NOTES, PLAN, VECTORS, bend


class Detour:
    """Bends a nominal velocity round obstacles. Call it once a step, before the filter.

    Args:
        barriers: as the filter has them. All but planes count as obstacles.
        size: the length of x.
        gamma: the filter's γ in 1/s.
        dt: seconds between calls.
    """

    def __init__(
        self, barriers: Iterable[Barrier], size: int, gamma: ArrayLike = 10.0, dt: float = 0.002
    ) -> None:
        self._barriers = tuple(barriers)
        self._table = pack(self._barriers, gamma, size)
        self._tangents = tangent_rows(self._table)
        self._obstacles = np.flatnonzero(self._table[:, KIND] != PLANE).tolist() if size > 1 else []
        self._dt = positive(dt, "dt")
        self._plan: Record = np.zeros(1, PLAN)
        self._vectors = np.zeros((VECTORS, size))
        self._notes = np.zeros((NOTES, len(self._table)))
        self._normals = np.zeros((len(self._table), size))
        self._goal = b""

    def reset(self) -> None:
        """Forget the way taken: the goal has changed, or the arm was moved."""
        self._plan.fill(0)
        self._vectors.fill(0)
        self._notes[MET] = 0

    def __call__(self, x: Array, goal: Array, nominal: Array) -> Array:
        """The velocity to filter in place of `nominal`. All three are float arrays of `size`."""
        if not self._obstacles:
            return nominal
        if goal.tobytes() != self._goal:
            self._goal = goal.tobytes()
            for index in self._obstacles:  # no way leads round an obstacle that holds the goal
                self._notes[AVOID, index] = self._barriers[index].evaluate(goal.copy())[0] > -1e-9
        if self._tangents:
            linearise(self._table, self._tangents, self._barriers, x)
        # One fresh block, so that strided or read-only arguments compile nothing new.
        given = np.array((x, goal, nominal), np.float64)
        bend(self._table, given, self._plan, self._vectors, self._notes, self._normals, self._dt)
        return given[2]
