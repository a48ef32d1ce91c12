"""Can a measurement be trusted? It is asked every tick, before anything is computed from it."""

import numpy as np

from zcbf_sim.arrays import Array, Record
from zcbf_sim.compiled import compiled
from zcbf_sim.records import layout
from zcbf_sim.robot.robot import MOST_JOINTS

SOUND, INCOMPLETE, BAD_ROTATION, BAD_MASS = range(4)

SOUNDNESS = layout(factor=(MOST_JOINTS, MOST_JOINTS))  # of the mass matrix

_ABSURD = 1e6  # in SI units; sums and squares of smaller numbers cannot overflow
_MOST_ASYMMETRY = 0.05  # of the geometric mean of the two diagonal entries
_LEAST_PIVOT = 1e-9  # kg·m²


@compiled
def find_flaw(soundness: Record, state: Record, joint_count: int) -> int:
    """SOUND, or the worst that is wrong with a RobotState record."""
    total = 0.0 * state.t
    for i in range(3):
        total += abs(state.position[i]) + abs(state.velocity[i]) + abs(state.force[i])
        total += abs(state.commanded_position[i])
    for j in range(MOST_JOINTS):
        total += abs(state.q[j])
        if j < joint_count and not state.mass_matrix[j, j] > 0:
            return INCOMPLETE
        for i in range(6):
            total += abs(state.jacobian[i, j])
    measured, commanded = is_sound(state.rotation), is_sound(state.commanded_rotation)
    if not (total < _ABSURD and (measured or commanded)):
        return INCOMPLETE
    if not (measured and commanded):
        return BAD_ROTATION
    mass = state.mass_matrix
    sound = is_sound(mass) and _is_positive_definite(mass, joint_count, soundness.factor)
    return SOUND if sound else BAD_MASS


@compiled
def is_sound(matrix: Array) -> bool:
    total = 0.0
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            total += abs(matrix[i, j])
    return total < _ABSURD


@compiled
def _is_positive_definite(matrix: Array, size: int, factor: Array) -> bool:
    """Whether it is symmetric, and its LDLᵀ `factor` has only positive pivots."""
    sound = True
    for i in range(MOST_JOINTS):
        pivot = matrix[i, i] if i < size else 1.0
        for j in range(i):
            entry, skew = matrix[i, j] if i < size else 0.0, matrix[i, j] - matrix[j, i]
            sound &= skew * skew <= _MOST_ASYMMETRY**2 * matrix[i, i] * matrix[j, j]
            for k in range(j):
                entry -= factor[i, k] * factor[k, j]
            # Below the diagonal L·D, above it Lᵀ, and on it 1 / D.
            factor[i, j], factor[j, i] = entry, entry * factor[j, j]
            pivot -= entry * factor[j, i]
        sound &= pivot > _LEAST_PIVOT
        factor[i, i] = 1 / pivot
    return sound


def name_flaw(state: Record) -> str:
    """In words, what `find_flaw` has found in a RobotState."""
    for name in state.LAYOUT.names:
        value = getattr(state, name)
        if not np.isfinite(value).all():
            return f"the measurement is not finite, in its {name}"
        if name != "t" and np.abs(value).max() >= _ABSURD / 100:
            return f"the measurement is absurdly large, in its {name}"
    return "the measured mass_matrix is not symmetric and positive definite"
