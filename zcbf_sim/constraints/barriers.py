"""Keep a point out of the barriers: h(x) ≥ 0 for each shape."""

from zcbf_sim.arrays import Array, Record
from zcbf_sim.barriers.table import GAMMA, evaluate_row
from zcbf_sim.compiled import compiled
from zcbf_sim.constraints.names import row_name
from zcbf_sim.constraints.priorities import BARRIER

NAME = row_name("barrier {index}, {barrier}")


@compiled
def barrier_rows(table: Array, x: Array, rows: Record) -> Record:
    """A row for each barrier at x, in the first of `rows`."""
    for i in range(len(table)):
        row = rows[i]
        row.value, row.gain = evaluate_row(table, i, x, row.gradient), table[i, GAMMA]
        row.priority, row.name, row.index = BARRIER, NAME, i
    return rows[: len(table)]
