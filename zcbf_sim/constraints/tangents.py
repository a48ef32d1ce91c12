"""The users' own barriers, for compiled code that cannot call them.

Before each tick Python evaluates them at the three points that the tick will ask about, and adds
their tangent planes to the table. Comparing those shows whether h is concave, as it is for a
region to keep inside of.
"""

from collections.abc import Sequence

import numpy as np

from zcbf_sim.arrays import Array
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.barriers.table import OFFSET, VECTOR, linearise, tangent_rows

# The column from which each point's tangent is laid out as a row of its own. The reference's is
# the table's usual one.
REFERENCE, TOOL, SET_POINT = 0, 4, 8
CONCAVITY = SET_POINT + VECTOR + 3

_MEMORY = 1.0  # s over which a concavity that was seen fades
_SHORTEST_PROBE = 0.001  # m between two points that tell anything of curvature
_MOST_CONCAVITY = 100.0  # 1/m, for a crease
_LEAST_ACROSS = 0.25  # of a probe's squared length that counts as across the gradient
_ROUNDING = 1e-9  # m


def with_room_for_tangents(table: Array) -> Array:
    missing = CONCAVITY + 1 - table.shape[1] if tangent_rows(table) else 0
    return np.pad(table, [(0, 0), (0, max(missing, 0))])


def renew_tangents(
    table: Array,
    rows: Sequence[int],
    barriers: Sequence[Barrier],
    points: tuple[Array, Array, Array],
    dt: float,
) -> None:
    """Evaluate these `rows` at the reference, the tool and the set-point. Raises InputError."""
    reference, tool, set_point = points
    for column, point in ((REFERENCE, reference), (TOOL, tool), (SET_POINT, set_point)):
        linearise(table[:, column:], rows, barriers, point)
    for index in rows:
        row = table[index]
        seen = _concavity(row, TOOL, tool, reference), _concavity(row, SET_POINT, set_point, tool)
        row[CONCAVITY] = max(row[CONCAVITY] * (1 - dt / _MEMORY), *seen)


def _concavity(row: Array, column: int, point: Array, origin: Array) -> float:
    """κ with h(point) = tangent(point) − κ·across²/2, for the tangent before it, at `origin`."""
    before = row[column - TOOL :]
    gradient, probe = before[VECTOR : VECTOR + 3], point - origin
    value = row[column + OFFSET] + row[column + VECTOR : column + VECTOR + 3] @ point
    shortfall, squared = before[OFFSET] + gradient @ point - value, probe @ probe
    if shortfall < _ROUNDING or squared < _SHORTEST_PROBE**2:
        return 0.0
    along = (gradient @ probe) ** 2 / (gradient @ gradient or 1.0)
    return min(2 * shortfall / max(squared - along, _LEAST_ACROSS * squared), _MOST_CONCAVITY)
