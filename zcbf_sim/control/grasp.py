"""Is a hand on the arm? Decided from the force estimate and the tool's motion alone.

A grasp begins with force, but cannot end with its absence, since following the hand removes the
force. It ends when the arm has been still, unloaded and free of a hand's tremor for a while.
"""

from zcbf_sim.arrays import Record
from zcbf_sim.compiled import compiled
from zcbf_sim.vectors import Vector, add, blend, clip, dot, load, norm, store, subtract

_DEBOUNCE = 0.04  # s that the force must last
_UNKNOWN_MASS = 1.2  # kg of wrong load data whose inertia is not taken for a hand
_DRIFT = 0.4  # N/s that the offset may change by at rest,
_POSE_DRIFT = 15.0  # and N per metre that the tool moves
_STILL = 0.006  # m/s
_FRICTION = 3.0  # N that friction may hold at the tool
_FIRST_INSTANTS = 0.02  # s


@compiled
def listen(memory: Record, state: Record, dt: float) -> None:
    """Filter the force, and time how long the tool has been still."""
    quick = blend(load(memory.quick_force), load(state.force), dt / 0.012)
    slow = blend(load(memory.slow_force), quick, dt / 0.08)
    store(memory.quick_force, quick)
    store(memory.slow_force, slow)
    band = subtract(quick, slow)
    memory.flutter += min(dt / 0.1, 1.0) * (min(dot(band, band), 0.5) - memory.flutter)
    memory.still_for = memory.still_for + dt if norm(load(state.velocity)) < _STILL else 0.0


@compiled
def learn_idle_force(memory: Record, dt: float) -> None:
    """At the start: take the first instants for the offset, and what follows for the noise."""
    if memory.elapsed <= _FIRST_INSTANTS + memory.period:
        store(memory.force_offset, load(memory.quick_force))
    if memory.pushed_for == 0 and memory.still_for > 0:
        memory.idle_flutter += min(dt / 0.05, 1.0) * (memory.flutter - memory.idle_flutter)


@compiled
def weigh(memory: Record, state: Record) -> None:
    """With the arm at rest and alone: the force is offset, and the spring's lift is a load."""
    store(memory.force_offset, load(memory.slow_force))
    lift = memory.stiffness * (memory.set_point[2] - state.position[2]) - memory.wall_force[2]
    store(memory.load, (0.0, 0.0, lift if abs(lift) > _FRICTION else 0.0))
    memory.pushed_for = 0.0


@compiled
def is_grasped(memory: Record, state: Record, dt: float) -> bool:
    """While the arm is free: track the offset, and tell when a force stands out from it."""
    offset = load(memory.force_offset)
    excess = subtract(load(memory.quick_force), offset)
    pushed = norm(excess) > memory.grasp_force + _UNKNOWN_MASS * memory.shaking
    memory.pushed_for = memory.pushed_for + dt if pushed else 0.0
    if not pushed:
        # Limited in rate, so that a slow hand is not mistaken for drift.
        most = dt * (_DRIFT + _POSE_DRIFT * norm(load(state.velocity)))
        wanted = subtract(blend(offset, load(memory.slow_force), dt / 0.5), offset)
        store(memory.force_offset, add(offset, clip(wanted, most)))
        flutter = min(memory.flutter, 2 * memory.idle_flutter + 1e-3)
        memory.idle_flutter += min(dt / 1.0, 1.0) * (flutter - memory.idle_flutter)
    return memory.pushed_for >= _DEBOUNCE


@compiled
def steady_force(memory: Record) -> Vector:
    """The force on the tool, less its offset."""
    return subtract(load(memory.slow_force), load(memory.force_offset))


@compiled
def is_trembling(memory: Record) -> bool:
    return memory.flutter > 3 * memory.idle_flutter + 0.004


@compiled
def is_hand_felt(memory: Record) -> bool:
    """Whether there is tremor, or more force than the offset can have changed by."""
    return is_trembling(memory) or norm(steady_force(memory)) > 2 * memory.grasp_force


@compiled
def is_released(memory: Record) -> bool:
    """While the arm is held: tell when the hand has gone."""
    wall, force = norm(load(memory.wall_force)), norm(steady_force(memory))
    if is_trembling(memory) or (wall > _FRICTION and force > 0.5 * wall):
        memory.still_for = 0.0
    # A force that does not move a yielding arm is offset that changed on the way. Wait longer.
    return memory.still_for >= (3.0 if is_hand_felt(memory) else 1.0) * memory.release_time
