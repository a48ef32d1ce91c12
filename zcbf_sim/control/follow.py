"""Following a hand: the set-point goes with the tool, but for walls, load and tether."""

from zcbf_sim.arrays import Array, Record
from zcbf_sim.barriers.table import evaluate
from zcbf_sim.compiled import compiled
from zcbf_sim.control.feel import edge_force, wall_force
from zcbf_sim.control.grasp import is_hand_felt, is_trembling, steady_force
from zcbf_sim.control.set_point import chase, within_lead
from zcbf_sim.control.workspace import edges
from zcbf_sim.vectors import (
    ZERO,
    Vector,
    add,
    add_scaled,
    blend,
    clip,
    load,
    norm,
    scale,
    store,
    subtract,
)

_HELD_DAMPING = 0.15  # ratio; the usual 0.7 takes 30 N to guide at 0.2 m/s


@compiled
def take_hold(memory: Record, state: Record) -> None:
    """Begin a grasp, with no jump in the reference or in what the hand feels."""
    store(memory.gap, subtract(load(memory.reference), load(state.position)))
    store(memory.wall_force, ZERO)
    store(memory.tether, ZERO)
    store(memory.reference_acceleration, ZERO)
    memory.walls_changed, memory.still_for = True, 0.0


@compiled
def follow_hand(
    memory: Record, state: Record, table: Array, values: Array, gradients: Array, dt: float
) -> None:
    position, velocity = load(state.position), load(state.velocity)
    store(memory.gap, blend(load(memory.gap), ZERO, dt / 0.1))
    store(memory.reference, add(position, load(memory.gap)))
    store(memory.reference_velocity, clip(velocity, memory.speed))
    _yield_to_hand(memory, velocity, dt)

    evaluate(table, state.position, values, gradients)
    force = wall_force(memory, velocity, values, gradients, len(table), dt)
    count = edges(state, memory.dynamics.steady_rates, values, gradients, 0)
    force = add(force, edge_force(memory.dynamics.inertia, velocity, values, gradients, count))
    force = add(force, add(load(memory.load), load(memory.tether)))
    target = within_lead(memory, state, add_scaled(position, force, 1 / memory.stiffness))
    # A little under the tool's velocity, so that following can never feed itself.
    pace = scale(velocity, 0.9 if is_hand_felt(memory) else 0.0)
    chase(memory, target, pace, table[:0], values, gradients, dt)


@compiled
def _yield_to_hand(memory: Record, velocity: Vector, dt: float) -> None:
    """Go light while a hand is felt. Without one, stay put: wrong load data would drift away."""
    lift = load(memory.load)
    if not is_trembling(memory) and norm(subtract(steady_force(memory), lift)) < 0.3 * norm(lift):
        # What was weighed has gone, so it was a hand resting on the arm.
        store(memory.force_offset, load(memory.slow_force))
        store(memory.load, ZERO)
    if not is_hand_felt(memory):
        store(memory.tether, add_scaled(load(memory.tether), velocity, -memory.stiffness * dt))
        memory.ratio = min(memory.ratio + 3 * dt, memory.damping)
        return
    store(memory.tether, blend(load(memory.tether), ZERO, dt / 0.2))
    # Only a lasting force lightens the arm, so that a bump does not send it coasting.
    if norm(steady_force(memory)) > memory.grasp_force and memory.ratio > _HELD_DAMPING:
        memory.ratio = max(memory.ratio - dt, _HELD_DAMPING)
