"""The reaching task, compiled, for one arm or many: actions in; observations and rewards out."""

from collections.abc import Callable
from typing import Any

import numpy as np

from zcbf_sim.arrays import Array, Record
from zcbf_sim.barriers.table import KIND, TANGENT, evaluate
from zcbf_sim.compiled import compiled, specialised
from zcbf_sim.control.reference import probe_barriers
from zcbf_sim.records import layout
from zcbf_sim.vectors import Vector, load, norm, row, scale, store, subtract

TICKS, PERIOD = 20, 0.002  # of the controller in a step, and s between them
STEP = TICKS * PERIOD
FULL_SCALE = 0.6  # m/s on each axis
GOAL_RADIUS, GOAL_SPEED = 0.02, 0.1  # m and m/s within which the tool has arrived
TOLERANCE = 0.001  # m beyond a barrier that cost nothing
STEP_PRICE, BONUS = 0.01, 1.0

UNIT = 0.1  # m; lengths in observations and rewards, so that they are of order one
SEEN = 4  # barriers in an observation
HELD_AT, BARRIERS_AT = 9, 10
OBSERVATION_SIZE = BARRIERS_AT + 4 * SEEN
OBSERVATION_BOUND = 20.0
_FAR = 0.5  # m; further barriers look like none

TASK = layout(
    # Written from outside.
    goal=(3,),
    origin=(3,),
    barrier_count=int,
    penalty=float,
    began=float,  # s, the state's time when the episode's settling was over
    path=(TICKS, 3),  # of the tool, after each tick
    h_own=float,  # the lowest h along it of the users' own barriers, which only Python knows
    # As the step began.
    displaced=bool,  # whether the user has written other joint angles since the last step
    reference=(3,),
    position=(3,),
    # What came of it.
    executed_action=(3,),
    correction=float,
    h_tool=float,
    cost=float,
    is_success=bool,
    reward=float,
)
INFO = ("h_tool", "cost", "is_success", "executed_action", "correction", "goal")


def direct(function: Callable[..., Any]) -> Callable[..., Any]:
    """A compiled function whose arguments always have the types of its first call, unchecked.

    Numba's look-up of the types would take as long as a tick.
    """
    found: list[Callable[..., Any]] = []

    def call(*arguments: Any) -> Any:
        if not found:
            found.append(specialised(function, *arguments))
        return found[0](*arguments)

    return call


@compiled
def begin_step(
    tasks: Record, memories: Record, states: Record, cabinets: Record, qpos: Array, actions: Array
) -> bool:
    """Make each action the nominal velocity, and ask the filter how far the barriers move it.

    Returns whether any arm is `displaced`.
    """
    any_displaced = False
    for arm in range(len(tasks)):
        task, memory, state = tasks[arm], memories[arm], states[arm]
        for i in range(3):
            memory.request.nominal[i] = FULL_SCALE * min(max(actions[arm, i], -1.0), 1.0)
        probe_barriers(memory.reference, load(memory.request.nominal))
        store(task.reference, load(memory.reference.position))
        store(task.position, load(state.position))
        task.displaced = False
        for j in range(cabinets[arm].joint_count):
            if not abs(qpos[arm, j] - state.q[j]) <= cabinets[arm].encoder_step:
                task.displaced = any_displaced = True
    return any_displaced


@compiled
def end_step(tasks: Record, memories: Record, states: Record, tables: Array) -> Array:
    """Score the step, and return the observations."""
    values, gradients = np.empty(tables.shape[1]), np.empty((tables.shape[1], 3))
    for arm in range(len(tasks)):
        task, memory, state = tasks[arm], memories[arm], states[arm]
        table, lowest = tables[arm, : task.barrier_count], task.h_own
        for k in range(TICKS):
            evaluate(table, task.path[k], values, gradients)
            for i in range(len(table)):
                lowest = lowest if table[i, KIND] == TANGENT else min(lowest, values[i])
        task.h_tool, task.cost = lowest, lowest < -TOLERANCE
        task.correction = memory.reference.correction / FULL_SCALE
        moved = subtract(load(memory.reference.position), load(task.reference))
        store(
            task.executed_action, scale(moved, 1 / (TICKS * memory.supervisor.period * FULL_SCALE))
        )
        before = norm(subtract(load(task.goal), load(task.position)))
        after = norm(subtract(load(task.goal), load(state.position)))
        arrived = after < GOAL_RADIUS and norm(load(state.velocity)) < GOAL_SPEED
        task.is_success = arrived and state.t > task.began
        task.reward = (before - after) / UNIT - STEP_PRICE - task.penalty * task.correction
        task.reward += BONUS * task.is_success
    return observe(tasks, states, tables)


@compiled
def observe(tasks: Record, states: Record, tables: Array) -> Array:
    """One row an arm, as ReachEnv describes it."""
    values, gradients = np.empty(tables.shape[1]), np.empty((tables.shape[1], 3))
    observations: Any = np.zeros((len(tasks), OBSERVATION_SIZE), np.float32)
    for arm in range(len(tasks)):
        task, state, seen = tasks[arm], states[arm], observations[arm]
        position = load(state.position)
        _put(seen, 0, subtract(load(task.goal), position), UNIT)
        _put(seen, 3, subtract(position, load(task.origin)), UNIT)
        _put(seen, 6, load(state.velocity), FULL_SCALE)
        evaluate(tables[arm, : task.barrier_count], state.position, values, gradients)
        for at in range(BARRIERS_AT, OBSERVATION_SIZE, 4):
            nearest, least = -1, _FAR
            for i in range(task.barrier_count):
                if values[i] < least:
                    nearest, least = i, values[i]
            seen[at + 3] = max(least / UNIT, -OBSERVATION_BOUND)
            if nearest >= 0:
                _put(seen, at, row(gradients, nearest), 1.0)
                values[nearest] = np.inf
    return observations


@compiled
def _put(observation: Array, at: int, vector: Vector, unit: float) -> None:
    for i in range(3):
        observation[at + i] = min(max(vector[i] / unit, -OBSERVATION_BOUND), OBSERVATION_BOUND)
