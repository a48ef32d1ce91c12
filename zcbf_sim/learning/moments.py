"""The shape of a cloud of points in 3-D, from its sums.

Sums are ten numbers: the count, Σx, and Σxxᵀ as xx, yy, zz, xy, xz, yz. Clouds merge by adding
them, and a stretch of a path is the difference of two running sums.
"""

import math

from zcbf_sim.arrays import Array
from zcbf_sim.compiled import compiled
from zcbf_sim.vectors import Vector, dot

Symmetric = tuple[float, float, float, float, float, float]  # xx, yy, zz, xy, xz, yz

SUMS = 10


@compiled
def unit(a: Vector) -> Vector:
    """`a` scaled to length one; straight up if it has no length."""
    length = math.sqrt(dot(a, a))
    if length == 0:
        return 0.0, 0.0, 1.0
    return a[0] / length, a[1] / length, a[2] / length


@compiled
def outer(a: Vector) -> Symmetric:
    return a[0] * a[0], a[1] * a[1], a[2] * a[2], a[0] * a[1], a[0] * a[2], a[1] * a[2]


@compiled
def times(m: Symmetric, a: Vector) -> Vector:
    return dot((m[0], m[3], m[4]), a), dot((m[3], m[1], m[5]), a), dot((m[4], m[5], m[2]), a)


@compiled
def adjugate(m: Symmetric) -> Symmetric:
    """The inverse times the determinant, which exists for flat clouds too."""
    xx, yy, zz, xy, xz, yz = m
    return (
        yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy,
        xz * yz - xy * zz, xy * yz - xz * yy, xy * xz - xx * yz,
    )  # fmt: skip


@compiled
def centroid(sums: Array) -> Vector:
    return sums[1] / sums[0], sums[2] / sums[0], sums[3] / sums[0]


@compiled
def covariance(sums: Array) -> Symmetric:
    c, w = outer(centroid(sums)), 1 / sums[0]
    return (
        w * sums[4] - c[0], w * sums[5] - c[1], w * sums[6] - c[2],
        w * sums[7] - c[3], w * sums[8] - c[4], w * sums[9] - c[5],
    )  # fmt: skip


@compiled
def eigenvalues(m: Symmetric) -> Vector:
    """Smallest first and never negative, by the trigonometric solution of the cubic."""
    mean = (m[0] + m[1] + m[2]) / 3
    xx, yy, zz, xy, xz, yz = m[0] - mean, m[1] - mean, m[2] - mean, m[3], m[4], m[5]
    radius = math.sqrt((xx * xx + yy * yy + zz * zz + 2 * (xy * xy + xz * xz + yz * yz)) / 6)
    determinant = xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
    ratio = determinant / (2 * radius * radius * radius + 1e-300)
    cosine = math.cos(math.acos(min(1.0, max(-1.0, ratio))) / 3)
    sine = math.sqrt(3 * (1 - cosine * cosine))
    return (
        max(mean - radius * (cosine + sine), 0.0),
        max(mean - radius * (cosine - sine), 0.0),
        max(mean + 2 * radius * cosine, 0.0),
    )


@compiled
def eigenvector(m: Symmetric, value: float) -> Vector:
    """The unit eigenvector of an eigenvalue that is not repeated."""
    a = adjugate((m[0] - value, m[1] - value, m[2] - value, m[3], m[4], m[5]))
    if abs(a[0]) >= abs(a[1]) and abs(a[0]) >= abs(a[2]):
        return unit((a[0], a[3], a[4]))
    return unit((a[3], a[1], a[5]) if abs(a[1]) >= abs(a[2]) else (a[4], a[5], a[2]))
