"""The controller's and the cabinet's tick, for one arm or many, with no Python in between."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from zcbf_sim.arrays import Array, Record
from zcbf_sim.borrow import borrow
from zcbf_sim.compiled import compiled
from zcbf_sim.control.tick import tick
from zcbf_sim.simulation.cabinet import measure
from zcbf_sim.simulation.torque_law import actuate
from zcbf_sim.vectors import load, store

FIELDS = (
    "qpos", "qvel", "site_xpos", "site_xmat", "xanchor", "xaxis", "M", "xfrc_applied",
    "qfrc_bias", "ctrl", "qfrc_applied", "sensordata",
)  # fmt: skip


@compiled
def run_ticks(
    first: int,
    last: int,
    arms: NDArray[np.int32],
    sound: NDArray[np.bool_],
    tasks: Record,
    memories: Record,
    states: Record,
    cabinets: Record,
    commands: Record,
    tables: Array,
    rows: Record,
    fields: tuple[Array, ...],
) -> Iterator[int]:
    """Ticks `first` to `last` of a step. Whenever this yields, advance the physics by one period.

    `fields` are MjData's FIELDS, with a row an arm. Tick −1 only measures, as after a reset. If an
    arm diverges, it is marked in `sound` and the loop ends.

    A generator, because its arguments then cross from Python once a step and not once a tick.
    """
    for k in range(first, last):
        if k >= 0:
            for i in arms:
                table = borrow(tables)[i, : tasks[i].barrier_count]
                tick(memories[i], states[i], table, borrow(rows), commands[i])
                _actuate(cabinets[i], states[i], commands[i], fields, i)
            yield k
        healthy = np.True_
        for i in arms:
            sound[i] = _measure(cabinets[i], states[i], fields, i)
            healthy &= sound[i]
            store(tasks[i].path[k], load(cabinets[i].tool_position))
        if not healthy:
            return


@compiled
def _measure(cabinet: Record, state: Record, f: tuple[Array, ...], i: int) -> bool:
    return measure(
        cabinet,
        state,
        f[0][i],
        f[1][i],
        f[2][i],
        f[3][i],
        f[4][i],
        f[5][i],
        f[6][i],
        f[7][i],
        f[11][i],
    )


@compiled
def _actuate(cabinet: Record, state: Record, command: Record, f: tuple[Array, ...], i: int) -> None:
    actuate(cabinet, state, command, f[1][i], f[8][i], f[9][i], f[10][i])
