"""One tick of the controller, compiled. `Controller` calls it for one arm, a batch for many."""

import numpy as np

from zcbf_sim.arrays import Array, Record
from zcbf_sim.compiled import compiled
from zcbf_sim.control.dynamics import refresh
from zcbf_sim.control.follow import follow_hand, take_hold
from zcbf_sim.control.grasp import is_grasped, is_released, learn_idle_force, listen, weigh
from zcbf_sim.control.guard import acceleration_under, guarded, observe
from zcbf_sim.control.memory import FREE, HELD, NEW, SETTLING, STOPPING
from zcbf_sim.control.reference import advance_reference, slow_reference
from zcbf_sim.control.set_point import chase, leading, slow_set_point, within_lead
from zcbf_sim.control.workspace import MOST_EDGES
from zcbf_sim.vectors import (
    load,
    norm,
    row,
    store,
)

# What a tick returns is its mode, plus these flags.
MODE, CONFLICT, BAD_STATE, BAD_NOMINAL = 7, 8, 16, 32

_LONGEST_SETTLING = 3.0  # s beyond settle_time


def new_workspace(barrier_count: int) -> tuple[Array, Array]:
    """The `values` and `gradients` that a tick works in."""
    rows = 2 * barrier_count + MOST_EDGES
    return np.zeros(rows), np.zeros((rows, 3))


@compiled
def tick(
    memory: Record, state: Record, table: Array, values: Array, gradients: Array, command: Record
) -> int:
    """Fill `command` from `state`. After a CONFLICT, `values` marks the barriers at fault."""
    if not _is_sound(state):
        if memory.mode != NEW:
            memory.mode = STOPPING
            slow_set_point(memory, memory.period)
            store(command.position, load(memory.set_point))
        return memory.mode | BAD_STATE
    if memory.mode == NEW:
        _begin(memory, state)
    # After lost packets the cabinet has gone on; a longer silence is not made up for.
    dt = memory.period * min(max(np.rint((state.t - memory.t) / memory.period), 1.0), 3.0)
    memory.t = state.t
    memory.elapsed += dt
    refresh(memory.dynamics, state)
    observe(memory, state, dt)
    listen(memory, state, dt)
    _switch_mode(memory, state, dt)

    flags = 0
    if not np.isfinite(norm(load(memory.nominal))):
        memory.mode, flags = STOPPING, BAD_NOMINAL
    if memory.mode == HELD:
        follow_hand(memory, state, table, values, gradients, dt)
    elif memory.mode != SETTLING:
        walls = table if memory.safety_filter else table[:0]
        flags |= _follow_motion(memory, state, walls, values, gradients, dt)
    memory.walls_changed = False
    store(memory.modelled_acceleration, acceleration_under(memory, state, load(memory.set_point)))

    store(command.position, load(memory.set_point))
    for i in range(3):
        store(command.rotation[i], row(memory.rotation, i))
    command.stiffness, command.angular_stiffness = memory.stiffness, memory.angular_stiffness
    command.damping, command.angular_damping = memory.ratio, memory.damping
    return memory.mode | flags


@compiled
def _is_sound(state: Record) -> bool:
    total = state.t
    for i in range(3):
        total += state.position[i] + state.velocity[i] + state.force[i]
        total += state.commanded_position[i]
    for j in range(7):
        total += state.q[j] + (0.0 if state.mass_matrix[j, j] > 0 else np.nan)
        for i in range(6):
            total += state.jacobian[i, j] + state.mass_matrix[i + 1, j]
    return np.isfinite(total)


@compiled
def _begin(memory: Record, state: Record) -> None:
    memory.mode, memory.t = STOPPING if memory.stop_asked else SETTLING, state.t
    store(memory.reference, load(state.commanded_position))
    store(memory.set_point, load(state.commanded_position))
    for i in range(3):
        store(memory.rotation[i], row(state.commanded_rotation, i))
    store(memory.last_velocity, load(state.velocity))
    store(memory.quick_force, load(state.force))
    store(memory.slow_force, load(state.force))


@compiled
def _switch_mode(memory: Record, state: Record, dt: float) -> None:
    mode = memory.mode
    if mode == SETTLING:
        learn_idle_force(memory, dt)
    if mode in (SETTLING, FREE) and is_grasped(memory, state, dt):
        take_hold(memory, state)
        mode = HELD
    elif mode == SETTLING:
        waited = memory.elapsed - memory.settle_time
        calm = memory.still_for >= 0.5 * memory.settle_time
        if waited >= 0 and (calm or waited > _LONGEST_SETTLING):
            weigh(memory, state)
            mode = FREE
    elif mode == HELD and is_released(memory):
        weigh(memory, state)
        mode = FREE
    if mode != memory.mode:
        memory.mode, memory.elapsed = mode, 0.0


@compiled
def _follow_motion(
    memory: Record, state: Record, table: Array, values: Array, gradients: Array, dt: float
) -> int:
    memory.ratio = min(memory.ratio + 5 * dt, memory.damping)
    if memory.mode == STOPPING:
        slow_reference(memory, dt)
    elif not advance_reference(memory, state, table, values, gradients, dt):
        _lead_reference(memory, state, table, values.copy(), gradients, dt)
        return CONFLICT
    _lead_reference(memory, state, table, values, gradients, dt)
    return 0


@compiled
def _lead_reference(
    memory: Record, state: Record, table: Array, values: Array, gradients: Array, dt: float
) -> None:
    target = within_lead(memory, state, leading(memory, state))
    target, inside = guarded(memory, state, target, table, values, gradients)
    target, walls = within_lead(memory, state, target), table if inside else table[:0]
    chase(memory, target, load(memory.reference_velocity), walls, values, gradients, dt)
