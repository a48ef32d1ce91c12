"""Where an LWR 4+ can work: within reach, off its joint limits, clear of pedestal and floor.

A stretched elbow and a wrist over the base are the singular poses that the tool's position can
force; the elbow's least bend and the pedestal's radius keep clear of them.
"""

import numpy as np

from zcbf_sim.arrays import Array, Record
from zcbf_sim.compiled import compiled
from zcbf_sim.vectors import Vector, dot, norm, row, scale, store

JOINT_NAMES = ("A1", "A2", "E1", "A3", "A4", "A5", "A6")
JOINT_RANGES = np.radians([170.0, 120.0, 170.0, 120.0, 170.0, 120.0, 170.0])
JOINT_SPEEDS = np.radians([110.0, 110.0, 128.0, 128.0, 204.0, 184.0, 184.0])
ELBOW = 3
_UPPER_ARM, _FOREARM = 0.4, 0.39  # m

JOINT_MARGIN = np.radians(6.0)
LEAST_BEND = np.radians(28.0)
LEAST_RADIUS = 0.28  # m from the first joint's axis
LOWEST = -0.45  # m

MOST_EDGES = 10
_NEAR = 0.3  # m; further edges cannot bind


def outside_workspace(q: Array, position: Array, slack: float = 0.0) -> str | None:
    """Why the controller would not go to this pose, or within about `slack` metres of it."""
    turn = 8 * slack  # rad
    if abs(q[ELBOW]) < LEAST_BEND + turn:
        return "the arm would be nearly straight"
    if np.hypot(position[0], position[1]) < LEAST_RADIUS + slack:
        return f"it is within {LEAST_RADIUS} m of the pedestal's axis"
    if position[2] < LOWEST + slack:
        return f"it is below z = {LOWEST} m"
    for name, angle, limit in zip(JOINT_NAMES, q, JOINT_RANGES, strict=True):
        if abs(angle) > limit - JOINT_MARGIN - turn:
            return f"joint {name} would be at its limit"
    return None


@compiled
def edges(state: Record, joint_rates: Array, values: Array, gradients: Array, first: int) -> int:
    """Append the nearby edges as barriers at the tool, from row `first`; the new row count."""
    x, y, z = state.position[0], state.position[1], state.position[2]
    radius = max(np.hypot(x, y), 1e-9)
    count = _append(values, gradients, first, radius - LEAST_RADIUS, (x / radius, y / radius, 0.0))
    count = _append(values, gradients, count, z - LOWEST, (0.0, 0.0, 1.0))
    for joint in range(7):
        angle, rates = state.q[joint], row(joint_rates, joint)
        outward = scale(rates, 1.0 if angle > 0 else -1.0)
        room = JOINT_RANGES[joint] - JOINT_MARGIN - abs(angle)
        count = _append(values, gradients, count, room, scale(outward, -1.0))
        if joint == ELBOW:
            # As a distance, since the angle is far from linear in it near full reach.
            room = _span(LEAST_BEND) - _span(angle)
            count = _append(values, gradients, count, room * norm(outward), outward)
    return count


@compiled
def _span(bend: float) -> float:
    """From shoulder to wrist."""
    return np.sqrt(_UPPER_ARM**2 + _FOREARM**2 + 2 * _UPPER_ARM * _FOREARM * np.cos(bend))


@compiled
def _append(values: Array, gradients: Array, count: int, value: float, gradient: Vector) -> int:
    slope = norm(gradient)
    if slope < 0.1 or value > _NEAR * slope:
        return count
    values[count] = value / slope
    store(gradients[count], scale(gradient, 1 / slope))
    return count + 1


@compiled
def within_joint_speeds(joint_rates: Array, velocity: Vector) -> Vector:
    """`velocity`, slowed until no joint needs more than 60% of its top speed."""
    excess = 1.0
    for joint in range(7):
        excess = max(
            excess, abs(dot(row(joint_rates, joint), velocity)) / 0.6 / JOINT_SPEEDS[joint]
        )
    return scale(velocity, 1 / excess)
