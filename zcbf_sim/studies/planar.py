"""The paper's planar set-up, and the measurements that the studies share."""

import math
from collections.abc import Callable, Iterable, Sequence
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from zcbf_sim.arrays import Array
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.barriers.plane import Plane
from zcbf_sim.barriers.table import values_along
from zcbf_sim.studies.result import Row

Field = Callable[[Array], Array]  # velocity at x
Filter = Callable[[Array, Array], Array]  # safe velocity, from x and the nominal one

GAMMA = 10.0  # 1/s
DT = 0.01  # s
AT_GOAL = 1e-3

SQUARE = tuple(Plane(normal, 0.8) for normal in ([1, 0], [-1, 0], [0, 1], [0, -1]))
# As in the authors' script. The signs in the paper's caption exclude the goal.
WALLS = (*SQUARE, Plane([1, -0.3], 0.4))
INSIDE = ((0.7, 0.7), (0.75, -0.1), (0.7, -0.7), (-0.5, -0.7), (-0.25, 0.3))
OUTSIDE = ((1.0, 1.0), (1.05, -0.45), (0.1, -1.05), (-0.9, 0.2))


def unstable(x: Array) -> Array:
    return 2 * x


def filtered(field: Field, safety: Filter) -> Field:
    return lambda x: safety(x, field(x))


def integrate(field: Field, start: ArrayLike, duration: float = 60.0) -> Array:
    """Euler steps of DT, a row each, until the goal at the origin or the end of `duration`."""
    path = [np.array(start, dtype=np.float64)]
    for _ in range(round(duration / DT)):
        if math.hypot(*path[-1]) <= AT_GOAL:
            break
        path.append(path[-1] + DT * field(path[-1]))
    return np.array(path)


def integrate_all(field: Field, starts: Iterable[ArrayLike], duration: float = 60.0) -> list[Array]:
    return [integrate(field, start, duration) for start in starts]


def heights(path: Array, barriers: Sequence[Barrier] = WALLS) -> Array:
    """The lowest h at each point of a path."""
    return np.asarray(values_along(barriers, path).min(axis=1))


def lowest(paths: Iterable[Array], barriers: Sequence[Barrier] = WALLS) -> float:
    """The lowest h on any path, with rounding noise shown as zero."""
    return round(min(float(heights(path, barriers).min()) for path in paths), 12) + 0.0


def time_to_enter(paths: Iterable[Array], barriers: Sequence[Barrier] = WALLS) -> float:
    """Seconds until every path stays within a millimetre of the admissible set; inf if never."""
    slowest = 0.0
    for path in paths:
        outside = np.flatnonzero(heights(path, barriers) < -1e-3)
        steps = outside.max(initial=-1) + 1
        slowest = max(slowest, DT * steps if steps < len(path) else math.inf)
    return slowest


def speeds(path: Array) -> Array:
    return np.asarray(np.linalg.norm(np.diff(path, axis=0), axis=1) / DT)


def arrivals(what: str, paper: str, paths: Sequence[Array]) -> Row:
    """How many of the paths end at the goal."""
    count = sum(math.hypot(*path[-1]) <= AT_GOAL for path in paths)
    return Row(what, paper, count, f"{{}} of {len(paths)}")


def step_time(what: str, paper: str, safety: Filter, field: Field, states: Array) -> Row:
    """The median time that `safety` takes over `states`, in milliseconds."""
    times = []
    for x in states:
        nominal, started = field(x), perf_counter()
        safety(x, nominal)
        times.append(perf_counter() - started)
    return Row(what, paper, 1e3 * float(np.median(times)), "{:.2g} ms")
