"""The set-point: it leads the reference, keeps to the backend's limits, and stays inside."""

import numpy as np

from zcbf_sim.arrays import Array, Record
from zcbf_sim.barriers.table import evaluate
from zcbf_sim.compiled import compiled
from zcbf_sim.control.dynamics import bias_acceleration
from zcbf_sim.control.pacing import brake, pace
from zcbf_sim.filter.qp import project
from zcbf_sim.vectors import (
    Vector,
    add,
    add_scaled,
    apply,
    clip,
    load,
    norm,
    scale,
    store,
    subtract,
)


@compiled
def leading(memory: Record, state: Record) -> Vector:
    """The set-point that keeps the tool on the reference: x + K⁻¹(Λ(ẍ − J̇q̇) + Dẋ + load)."""
    dynamics, velocity = memory.dynamics, load(memory.reference_velocity)
    bias = bias_acceleration(dynamics, state.jacobian, velocity)
    force = apply(dynamics.inertia, subtract(load(memory.reference_acceleration), bias))
    drag = apply(dynamics.linear_root, velocity)
    force = add_scaled(force, drag, 2 * memory.ratio * np.sqrt(memory.stiffness))
    return add_scaled(load(memory.reference), add(force, load(memory.load)), 1 / memory.stiffness)


@compiled
def within_lead(memory: Record, state: Record, target: Vector) -> Vector:
    position = load(state.position)
    return add(position, clip(subtract(target, position), memory.lead))


@compiled
def chase(
    memory: Record,
    target: Vector,
    target_velocity: Vector,
    table: Array,
    values: Array,
    gradients: Array,
    dt: float,
) -> None:
    """Move the set-point towards a moving target, no further beyond any barrier in `table`."""
    previous, speed = load(memory.set_point_velocity), memory.set_point_speed
    acceleration = memory.set_point_acceleration
    error = subtract(target, add_scaled(load(memory.set_point), target_velocity, dt))
    closing = clip(scale(error, 1 / dt), np.sqrt(acceleration * norm(error)))
    wanted = clip(add(target_velocity, closing), speed)
    store(
        memory.scratch, add(previous, clip(subtract(wanted, previous), 0.999 * acceleration * dt))
    )

    evaluate(table, memory.set_point, values, gradients)
    for i in range(len(table)):
        values[i] = -min(acceleration / speed, 1 / dt) * max(values[i], 0.0)
    if project(gradients, values, len(table), memory.scratch, values):
        _move(memory, pace(previous, load(memory.scratch), speed, acceleration * dt), dt)
    else:
        slow_set_point(memory, dt)


@compiled
def slow_set_point(memory: Record, dt: float) -> None:
    """One step towards rest, in a straight line."""
    _move(memory, brake(load(memory.set_point_velocity), memory.set_point_acceleration * dt), dt)


@compiled
def _move(memory: Record, velocity: Vector, dt: float) -> None:
    store(memory.set_point_velocity, velocity)
    store(memory.set_point, add_scaled(load(memory.set_point), velocity, dt))
