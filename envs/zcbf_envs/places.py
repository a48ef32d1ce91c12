"""Where an episode's walls, start and goals go."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_erosion

from zcbf_envs.task import GOAL_RADIUS, SEEN
from zcbf_sim.arrays import Array, show
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.barriers.plane import Plane
from zcbf_sim.barriers.table import values_along
from zcbf_sim.errors import InputError
from zcbf_sim.simulation.settings import RobotSettings
from zcbf_sim.simulation.start import reach_of

WALL_DISTANCES = (0.04, 0.14)  # m from the start
SPREAD = 0.2  # m from the start to a goal, on each axis at most
CLEARANCE = 0.02  # m from a goal to the barriers, where there is room
LEAST_CLEARANCE = 0.005

_CELL, _LOW, _HIGH = 0.02, -0.5, 0.9  # m; the map of reach, over radius and height
_MOST_TURN = np.radians(150.0)
_WAY = np.linspace(0, 1, 25)[1:, None, None]  # where a straight way is checked
_DETOURS = 16


@cache
def _reach_map() -> NDArray[np.bool_]:
    reach, axis = reach_of(RobotSettings()), np.arange(_LOW, _HIGH, _CELL)
    radius, height = np.meshgrid(axis, axis, indexing="ij")
    points = np.stack([-radius, 0 * radius, height], axis=-1)
    possible = radius > 0
    possible &= np.linalg.norm(points - reach.robot.anchors[0], axis=-1) < reach.length
    possible[possible] = reach.contains(points[possible])
    return binary_erosion(possible, np.ones((3, 3)))


def within_reach(points: Array) -> NDArray[np.bool_]:
    """Whether the flange can be at each point, with a centimetre or more to spare."""
    x, y, z = points.T
    cells = np.rint((np.array([np.hypot(x, y), z]) - _LOW) / _CELL).astype(int)
    i, j = np.clip(cells, 0, len(_reach_map()) - 1)
    return _reach_map()[i, j] & (np.abs(np.arctan2(y, -x)) < _MOST_TURN)


def clearance(barriers: Sequence[Barrier], points: Array) -> Array:
    """The lowest h at each point; −∞ where the arm cannot go."""
    lowest, reached = np.full(len(points), -np.inf), np.flatnonzero(within_reach(points))
    block = 1 + 1_000_000 // (1 + len(barriers))
    for first in range(0, len(reached), block):
        rows = reached[first : first + block]
        lowest[rows] = values_along(barriers, points[rows]).min(axis=1, initial=np.inf)
    return lowest


def in_sight(barriers: Sequence[Barrier], origin: Array, points: Array) -> NDArray[np.bool_]:
    """Whether the straight way from `origin` to each point is open."""
    ways = (origin + _WAY * (points - origin)).reshape(-1, 3)
    return clearance(barriers, ways).reshape(len(_WAY), -1).min(axis=0) > LEAST_CLEARANCE / 2


def draw_walls(rng: np.random.Generator, start: Array) -> list[Barrier]:
    """Two to four walls around `start`, so that an observation shows them all."""
    normals = rng.normal(size=(rng.integers(2, SEEN + 1), 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return [Plane(normal, rng.uniform(*WALL_DISTANCES) - normal @ start) for normal in normals]


def draw_goals(
    rng: np.random.Generator, barriers: Sequence[Barrier], start: Array, tries: int
) -> Array:
    """Goals with an open way from `start`, straight or round one bend; perhaps none.

    They come nearer to the start and to the barriers only if there is no room otherwise.
    """
    for spread, margin in (
        (SPREAD, CLEARANCE),
        (SPREAD, LEAST_CLEARANCE),
        (SPREAD / 2, LEAST_CLEARANCE),
        (SPREAD / 5, LEAST_CLEARANCE),
    ):
        shifts = rng.uniform(-spread, spread, (tries, 3))
        far = np.linalg.norm(shifts, axis=1) > max(spread / 2, 1.2 * GOAL_RADIUS)
        goals = start + shifts[far]
        goals = goals[clearance(barriers, goals) >= margin]
        found = in_sight(barriers, start, goals)
        for bend in goals[found][:_DETOURS]:
            if not found.all():
                found[~found] = in_sight(barriers, bend, goals[~found])
        if found.sum() > tries // 200:
            return goals[found]
    return np.empty((0, 3))


def find_room(barriers: Sequence[Barrier], home: Array, source: str) -> tuple[Array, Array]:
    """A start among a user's barriers, at or near `home`, and the goals to draw from."""
    rng = np.random.default_rng(0)
    for spread, count in ((0.0, 1), (SPREAD / 4, 2000), (SPREAD, 20_000), (1.4, 400_000)):
        starts = home + rng.uniform(-spread, spread, (count, 3))
        room = clearance(barriers, starts)
        # A start a little further from home is better than one against a barrier.
        order = np.argsort(np.linalg.norm(starts - home, axis=1) - 10 * np.clip(room, 0, 0.04))
        for start in starts[order[room[order] >= LEAST_CLEARANCE][:3]]:
            if len(goals := draw_goals(rng, barriers, start, 2000)):
                return start, goals
    raise InputError(
        f"{source}: these barriers leave the tool no room within the arm's reach. Leave it a "
        f"space 5 cm long and 2 cm wide or more, best around {show(home)}, and check that each "
        "normal points to the allowed side."
    )
