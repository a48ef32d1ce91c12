"""The plane that a wiped stretch describes, alone or together with a wall that is already known."""

import math
from typing import NamedTuple

import numpy as np

from zcbf_sim.arrays import Array
from zcbf_sim.compiled import compiled
from zcbf_sim.learning.moments import (
    SUMS,
    adjugate,
    centroid,
    covariance,
    eigenvalues,
    eigenvector,
    outer,
    times,
    unit,
)
from zcbf_sim.learning.trail import bead, stretch
from zcbf_sim.vectors import Vector, cross, dot, subtract

LEVEL = math.sin(math.radians(20))  # the most that a rub may slope
TWIN = math.cos(math.radians(16))  # walls closer in angle than this are one
OLD_WEIGHT, OLD_SPREAD = 8.0, 0.04  # a known wall's tilt counts as so many beads, so widely (m)

TRIM = 30  # beads that may be cut from each end of a stretch

AREA, LEVEL_LINE, STEEP_LINE = range(3)


class Patch(NamedTuple):
    """A wiped stretch. Lengths are standard deviations in metres; `normal` faces either way."""

    sums: Array
    shape: int
    centre: Vector
    normal: Vector
    rms: float
    size: float
    spreading: bool  # a line that is moving sideways, and may yet become an area


def measure(trail: Array, start: int, end: int) -> Patch:
    sums = np.empty(SUMS)
    return Patch(sums, *_measure(trail, start, end, sums))


@compiled
def _measure(
    trail: Array, start: int, end: int, sums: Array
) -> tuple[int, Vector, Vector, float, float, bool]:
    start, end = _trimmed(trail, start, end, sums)
    stretch(trail, start, end, sums)
    centre, spread = centroid(sums), covariance(sums)
    thin, narrow, long = eigenvalues(spread)
    normal, along, size = eigenvector(spread, thin), eigenvector(spread, long), math.sqrt(long)
    level = abs(along[2]) < LEVEL
    # A stroke bows a little by itself. One that bows more, like a wiper's, shows its plane.
    bowed = narrow > (0.005 + (0.2 if level else 0.12) * size) ** 2 and narrow > 2.5**2 * thin
    if bowed or narrow > 0.5**2 * long:
        return AREA, centre, normal, math.sqrt(thin), size, False
    width, drift = _width(trail, start, end, centre, along, unit(cross(normal, along)))
    clear = width > 0.005 + 0.07 * size and width**2 > 2.5**2 * thin
    if level and abs(normal[2]) > 0.7 and drift < 0.6 * width:
        clear &= width > 0.007 + 0.1 * size  # a rub that strays is flat too, but gets nowhere
    if clear or width > 0.009 + 0.13 * size:
        return AREA, centre, normal, math.sqrt(thin), size, False
    upright = unit((along[1], -along[0], 0.0))
    rms = math.sqrt(max(dot(upright, times(spread, upright)), 0.0))
    shape = LEVEL_LINE if level else STEEP_LINE
    return shape, centre, upright, rms, size, drift > max(0.002, 0.7 * width)


@compiled
def _trimmed(trail: Array, start: int, end: int, sums: Array) -> tuple[int, int]:
    """The stretch without ends that leave the plane of its middle, as a glancing carry does."""
    most = min((end - start) // 4, TRIM)
    stretch(trail, start + most, end - most, sums)
    centre, spread = centroid(sums), covariance(sums)
    thin, narrow, _ = eigenvalues(spread)
    if narrow < 8**2 * thin or narrow < 0.012**2:  # the middle does not settle a plane
        return start, end
    normal, allowed = eigenvector(spread, thin), (0.001 + 2.5 * math.sqrt(thin)) ** 2
    cuts = [0, 0]
    for side in range(2):
        excess = worst = 0.0
        for k in range(most):
            point = bead(trail, end - k if side else start + 1 + k)
            excess += dot(normal, subtract(point, centre)) ** 2 - allowed
            if excess > worst:
                worst, cuts[side] = excess, k + 1
    return start + cuts[0], end - cuts[1]


@compiled
def _width(
    trail: Array, start: int, end: int, centre: Vector, along: Vector, across: Vector
) -> tuple[float, float]:
    """The spread `across` a strip, less the bow that its passes share; and its trend in time."""
    n = end - start
    s2 = s3 = s4 = w2 = ws2 = trend = 0.0
    for k in range(n):
        offset = subtract(bead(trail, start + 1 + k), centre)
        s, w = dot(offset, along), dot(offset, across)
        s2, s3, s4 = s2 + s * s, s3 + s * s * s, s4 + s * s * s * s
        w2, ws2, trend = w2 + w * w, ws2 + w * s * s, trend + w * (k / n - 0.5)
    bow = ws2 * ws2 / (s4 - s2 * s2 / n - s3 * s3 / s2)
    return math.sqrt(max(w2 - bow, 0.0) / n), math.sqrt(12) * abs(trend) / n


@compiled
def misfit(
    sums: Array, shape: int, normal: Vector, offset: float, rms: float, delta: float
) -> float:
    """The RMS distance of a patch from a wall, or ∞ if it is a wipe of some other wall.

    `rms` is how far the hand strayed on that wall just now, or zero.
    """
    height, spread = dot(normal, centroid(sums)) + offset, covariance(sums)
    thin, narrow, long = eigenvalues(spread)
    across = max(dot(normal, times(spread, normal)), 0.0)
    if abs(height) > max(delta, 2.5 * math.sqrt(thin)):
        return math.inf
    if shape == AREA:
        parallel = abs(dot(normal, eigenvector(spread, thin))) > TWIN
        noise = max(2**2 * thin, (1.6 * rms) ** 2)
        close = across + height**2 < (0.55 * delta) ** 2
        same = parallel or close or across < min(noise, 0.6**2 * narrow)
    else:
        same = dot(normal, eigenvector(spread, long)) ** 2 < 1 - TWIN**2
        if abs(normal[2]) > 0.7 and abs(height) > delta / 2:
            same = False  # a rub just above a floor asks for a wall
    return math.sqrt(across + height * height) if same else math.inf


@compiled
def refit(sums: Array, normal: Vector) -> tuple[Vector, Vector, float]:
    """Centre, normal and RMS error of a wall refined by a cloud: ridge regression of its h."""
    spread, old = covariance(sums), outer(normal)
    ridge = OLD_WEIGHT * OLD_SPREAD**2 / sums[0]
    held = (
        spread[0] + ridge * (1 - old[0]), spread[1] + ridge * (1 - old[1]),
        spread[2] + ridge * (1 - old[2]), spread[3] - ridge * old[3],
        spread[4] - ridge * old[4], spread[5] - ridge * old[5],
    )  # fmt: skip
    new = unit(times(adjugate(held), normal))
    return centroid(sums), new, math.sqrt(max(dot(new, times(spread, new)), 0.0))
