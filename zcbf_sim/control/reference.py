"""The reference: the nominal velocity, filtered and paced."""

from zcbf_sim.arrays import Array, Record
from zcbf_sim.barriers.table import GAMMA, evaluate
from zcbf_sim.compiled import compiled
from zcbf_sim.control.pacing import brake, pace
from zcbf_sim.control.workspace import edges, within_joint_speeds
from zcbf_sim.filter.qp import project_in_metric
from zcbf_sim.vectors import (
    Vector,
    add,
    add_scaled,
    apply,
    blend,
    clip,
    dot,
    load,
    norm,
    row,
    scale,
    store,
    subtract,
)

_SMOOTHING = 0.04  # s with which the reference takes up a new nominal velocity
_MOST_FORCE = 80.0  # N to take up a new nominal velocity
_WAIT_FROM, _WAIT_AT = 0.03, 0.06  # m that the tool lags when the reference slows, and stops


@compiled
def advance_reference(
    memory: Record, state: Record, table: Array, values: Array, gradients: Array, dt: float
) -> bool:
    """One step of the motion. False if the barriers conflict; `values` then marks which."""
    previous, joint_rates = load(memory.reference_velocity), memory.dynamics.steady_rates
    ahead = subtract(load(memory.reference), load(state.position))
    patience = min(max((_WAIT_AT - norm(ahead)) / (_WAIT_AT - _WAIT_FROM), 0.0), 1.0)
    nominal = within_joint_speeds(joint_rates, clip(load(memory.nominal), patience * memory.speed))
    nudge = scale(subtract(nominal, previous), min(dt / _SMOOTHING, 1.0))
    nudge = clip(nudge, memory.acceleration * dt)
    store(memory.scratch, add(previous, nudge))

    evaluate(table, memory.reference, values, gradients)
    count = edges(state, joint_rates, values, gradients, len(table))
    most_gamma = min(memory.braking / memory.speed, 1 / dt)
    for i in range(len(table)):
        values[i] *= -min(table[i, GAMMA], most_gamma)
    for i in range(len(table), count):
        # An edge stops the reference but never pushes it, so it cannot conflict with a wall.
        room = values[i] + dot(row(gradients, i), ahead)
        values[i] = -0.7 * most_gamma * max(room, 0.0)

    solved = project_in_metric(gradients, values, count, memory.scratch, values, memory.metric_root)
    if solved:
        _spare_force(memory, nudge, values, gradients, count, dt)
        _move(memory, pace(previous, load(memory.scratch), memory.speed, memory.braking * dt), dt)
    else:
        slow_reference(memory, dt)
    return solved


@compiled
def _spare_force(
    memory: Record, nudge: Vector, bounds: Array, rows: Array, count: int, dt: float
) -> None:
    """Filter a smaller nudge if the velocity in `scratch` would take too much force to reach.

    A stretched arm weighs over 100 kg along its length. Under the force that takes, the wrist
    gives way and the guard's model fails. Braking for a barrier is never cut short.
    """
    previous, filtered = load(memory.reference_velocity), load(memory.scratch)
    force = norm(apply(memory.dynamics.inertia, subtract(filtered, previous))) / dt
    most = min(_MOST_FORCE, 0.4 * memory.lead * memory.stiffness)
    if force > most:
        store(memory.scratch, add_scaled(previous, nudge, most / force))
        if not project_in_metric(rows, bounds, count, memory.scratch, bounds, memory.metric_root):
            store(memory.scratch, filtered)


@compiled
def slow_reference(memory: Record, dt: float) -> None:
    """One step towards rest, in a straight line."""
    _move(memory, brake(load(memory.reference_velocity), memory.braking * dt), dt)


@compiled
def _move(memory: Record, velocity: Vector, dt: float) -> None:
    acceleration = scale(subtract(velocity, load(memory.reference_velocity)), 1 / dt)
    smooth = blend(load(memory.reference_acceleration), acceleration, dt / 0.008)
    store(memory.reference_acceleration, smooth)
    store(memory.reference_velocity, velocity)
    store(memory.reference, add_scaled(load(memory.reference), velocity, dt))
