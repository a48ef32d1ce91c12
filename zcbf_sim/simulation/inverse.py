"""Numerical inverse kinematics, for many poses at once."""

import numpy as np
from numpy.typing import NDArray

from zcbf_sim.arrays import Array
from zcbf_sim.robot.kinematics import forward_kinematics
from zcbf_sim.robot.robot import Robot

_SOLVED = 1e-6  # m and rad
_EXACT = 1e-13  # where the iteration stops
_LEAST_DAMPING = 1e-12
_LONGEST_STEP = 0.5  # rad


def solve(
    robot: Robot,
    seeds: Array,
    positions: Array,
    rotations: Array,
    steps: int,
    *,
    swivel: bool = False,
) -> tuple[Array, NDArray[np.bool_]]:
    """Joint angles for each tool pose, near its seed, and whether they solve it.

    Damped least squares, Δq = Jᵀ(JJᵀ + ½|e|²I)⁻¹e, so that a far or impossible pose takes short
    steps and a near one Newton's. Joint limits are for the caller to check. Without `swivel`, the
    joint of seven that swings the elbow stays as seeded, much as the cabinet's damping keeps it.
    """
    q, records = seeds.copy(), robot.records
    held = -1 if swivel else records["elbow"]["swivel_joint"][0]
    positions, rotations = (
        np.broadcast_to(positions, (len(q), 3)),
        np.broadcast_to(rotations, (len(q), 3, 3)),
    )
    sizes, rows = np.full(len(q), np.inf), np.arange(len(q))
    for _ in range(steps):
        poses, jacobians = np.empty((len(rows), 4, 3)), np.empty((len(rows), 6, q.shape[1]))
        for angles, pose, jacobian in zip(q[rows], poses, jacobians, strict=True):
            forward_kinematics(records, angles, pose, jacobian)
        if held >= 0:
            jacobians[:, :, held] = 0.0
        turns = _rotation_vectors(rotations[rows] @ poses[:, :3])
        errors = np.hstack([positions[rows] - poses[:, 3], turns])
        sizes[rows] = np.linalg.norm(errors, axis=1)
        damping = (0.5 * sizes[rows] ** 2 + _LEAST_DAMPING)[:, None, None] * np.eye(6)
        weights = np.linalg.solve(jacobians @ jacobians.mT + damping, errors[..., None])
        step = (jacobians.mT @ weights)[..., 0]
        q[rows] += step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
        if not len(rows := rows[sizes[rows] > _EXACT]):
            break
    return q, sizes < _SOLVED


def rotations_about(axis: Array, angles: Array) -> Array:
    """A rotation matrix for each angle, by Rodrigues' formula."""
    skew, angles = np.cross(np.eye(3), axis), angles[:, None, None]
    return np.eye(3) + np.sin(angles) * skew + (1 - np.cos(angles)) * (skew @ skew)


def _rotation_vectors(rotations: Array) -> Array:
    sines = 0.5 * (rotations - rotations.mT)[:, [2, 0, 1], [1, 2, 0]]
    cosines = 0.5 * (np.trace(rotations, axis1=1, axis2=2) - 1)
    sines[cosines < 0] += 1e-9  # half a turn has no sine to give it an axis
    lengths = np.linalg.norm(sines, axis=1)
    return sines * (np.arctan2(lengths, cosines) / np.maximum(lengths, 1e-300))[:, None]
