"""The set-point limiter: it follows a target within the backend's limits, and stays inside.

It closes on the target no faster than it can stop, v = √(acceleration·distance). A velocity CBF
and `pacing` keep it inside the barriers, as they do the reference.
"""

import numpy as np

from zcbf_sim.arrays import Record
from zcbf_sim.compiled import compiled
from zcbf_sim.control.pacing import brake, pace
from zcbf_sim.filter.cbf import velocity_cbf
from zcbf_sim.filter.rows import derive
from zcbf_sim.records import layout
from zcbf_sim.vectors import (
    IDENTITY,
    Vector,
    add,
    add_scaled,
    clip,
    load,
    norm,
    scale,
    store,
    subtract,
)

LIMITER = layout(
    most_speed=float,  # m/s
    most_acceleration=float,  # m/s²
    most_lead=float,  # m from the tool
    position=(3,),  # of the set-point
    velocity=(3,),
)

_CLEAR_OF_ROUNDING = 0.999  # of the acceleration, so that `pace` finds an unfiltered step within it


@compiled
def start_limiter(limiter: Record, position: Vector) -> None:
    store(limiter.position, position)


@compiled
def within_lead(limiter: Record, target: Vector, tool: Vector) -> Vector:
    return add(tool, clip(subtract(target, tool), limiter.most_lead))


@compiled
def limiter_conditions(limiter: Record, walls: Record, dt: float, rows: Record) -> Record:
    """The CBF's rows, from the `walls` at the set-point. They stop it, but never push."""
    gain = min(limiter.most_acceleration / limiter.most_speed, 1 / dt)  # see `pacing`
    for i in range(len(walls)):
        derive(rows[i], walls[i], max(walls[i].value, 0.0), gain, walls[i].priority)
    return rows[: len(walls)]


@compiled
def advance_set_point(
    limiter: Record, target: Vector, target_velocity: Vector, conditions: Record, dt: float
) -> None:
    """One step towards a moving target."""
    previous, speed = load(limiter.velocity), limiter.most_speed
    acceleration = limiter.most_acceleration
    error = subtract(target, add_scaled(load(limiter.position), target_velocity, dt))
    closing = clip(scale(error, 1 / dt), np.sqrt(acceleration * norm(error)))
    wanted = clip(add(target_velocity, closing), speed)
    change = clip(subtract(wanted, previous), _CLEAR_OF_ROUNDING * acceleration * dt)
    filtered, solved = velocity_cbf(conditions, add(previous, change), IDENTITY)
    if solved:
        _move(limiter, pace(previous, filtered, speed, acceleration * dt), dt)
    else:
        slow_set_point(limiter, dt)


@compiled
def slow_set_point(limiter: Record, dt: float) -> None:
    """One step towards rest, in a straight line."""
    _move(limiter, brake(load(limiter.velocity), limiter.most_acceleration * dt), dt)


@compiled
def _move(limiter: Record, velocity: Vector, dt: float) -> None:
    store(limiter.velocity, velocity)
    store(limiter.position, add_scaled(load(limiter.position), velocity, dt))
