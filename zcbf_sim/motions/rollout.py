"""Following a motion with nothing in its way, and how well it matches its demonstrations."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from zcbf_sim.arrays import Array
from zcbf_sim.motions.mixture import Motion


def rollout(motion: Motion, start: ArrayLike, duration: float, steps: int = 1000) -> Array:
    """The `steps` + 1 points that Euler steps pass through in `duration` seconds."""
    path = np.empty((steps + 1, motion.dimension))
    path[0] = x = np.array(start, dtype=np.float64)
    dt = duration / steps
    for step in range(1, steps + 1):
        path[step] = x = x + dt * motion(x)
    return path


def stray(path: Array, demonstrated: Array) -> float:
    """The mean distance of demonstrated points from `path`, as a share of their reach."""
    distances = KDTree(path).query(demonstrated)[0]
    return float(distances.mean() / np.linalg.norm(demonstrated - demonstrated[-1], axis=1).max())


def velocity_error(motion: Motion, positions: Array, velocities: Array) -> float:
    """The mean length of the difference between the motion's velocities and those given."""
    predicted = np.array([motion(x) for x in positions])
    return float(np.linalg.norm(predicted - velocities, axis=1).mean())
