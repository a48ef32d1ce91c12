"""Synthetic demonstrations from known systems."""

import numpy as np
from scipy.linalg import expm

# Stable, but moves away from the goal at first, which SEDS cannot.
SHEAR = np.array([[-1.0, 4.0], [0.0, -1.0]])


def linear_strokes(matrix=SHEAR, starts=((0, 0.2), (0.1, -0.2), (-0.1, 0.15)), goal=0.0):
    t = np.linspace(0, 9, 300)
    flow = expm(t[:, None, None] * matrix)
    return [np.column_stack([t, flow @ start + goal]) for start in starts]


def arcs(samples=200):
    """Three half turns into the origin, each of 2 s."""
    phase = np.linspace(0, 1, samples)
    along = np.sin(phase * np.pi / 2)
    inward = (1 - along**2) * np.array([np.cos(np.pi * along), np.sin(np.pi * along)])
    return [np.column_stack([2 * phase, *(radius * inward)]) for radius in (0.28, 0.3, 0.32)]
