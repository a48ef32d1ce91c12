"""The hand's recent path as beads at equal distances, so that speed and sample rate drop out.

A trail is a ring of rows, one a bead, addressed by the bead's number in the grasp. Each row also
holds running sums up to its bead, which give the shape of any stretch in constant time.
"""

import math

import numpy as np

from zcbf_sim.arrays import Array
from zcbf_sim.compiled import compiled
from zcbf_sim.learning.moments import SUMS, centroid, covariance, outer, unit
from zcbf_sim.vectors import Vector, cross, dot, subtract

SPACING = 0.006  # m between beads
RING = 1024  # beads kept
HOVER_BEADS, HOVER_RADIUS = 6, 0.0135  # so many beads within this radius (m) are a resting hand
KNOT_BEADS, KNOT_RMS = 16, 0.0105  # and so many this near their middle (m) are a shaking one

# Columns. The running sums are of the points, of the headings' outer products, and of the turns.
HEADINGS = SUMS
TURNS = HEADINGS + 6
RUNNING = TURNS + 3
POINT = RUNNING
TIP = RING  # a spare row, for where the next bead is measured from


def new_trail() -> Array:
    return np.zeros((RING + 1, POINT + 3))


@compiled
def bead(trail: Array, number: int) -> Vector:
    row = number & (RING - 1)
    return trail[row, POINT], trail[row, POINT + 1], trail[row, POINT + 2]


@compiled
def stretch(trail: Array, start: int, end: int, sums: Array) -> None:
    """Fill `sums` with the first running sums over the beads after `start`, up to `end`."""
    first, last = start & (RING - 1), end & (RING - 1)
    for column in range(len(sums)):
        sums[column] = trail[last, column] - trail[first, column]


@compiled
def begin(trail: Array, x: Vector) -> None:
    """Start afresh, with bead 0 at `x`."""
    for column in range(RUNNING):
        trail[0, column] = 0.0
    for axis in range(3):
        trail[0, POINT + axis] = trail[TIP, POINT + axis] = x[axis]


@compiled
def extend(trail: Array, last: int, before: Vector, x: Vector) -> int:
    """Lay beads along the straight step from `before` to `x`. Returns the last bead's number."""
    for _ in range(RING):  # bounded, since far from the origin rounding could stall it
        tip = trail[TIP, POINT], trail[TIP, POINT + 1], trail[TIP, POINT + 2]
        if dot(subtract(x, tip), subtract(x, tip)) <= SPACING**2:
            break
        way, inside = unit(subtract(x, before)), subtract(before, tip)
        along = dot(way, inside)
        reach = math.sqrt(max(along * along + SPACING**2 - dot(inside, inside), 0.0)) - along
        before = before[0] + reach * way[0], before[1] + reach * way[1], before[2] + reach * way[2]
        for axis in range(3):
            trail[TIP, POINT + axis] = before[axis]
        if not (_hovers(trail, last, before) or _shakes(trail, last, before)):
            _append(trail, last, before)
            last += 1
    return last


@compiled
def _hovers(trail: Array, last: int, x: Vector) -> bool:
    for number in range(last, last - HOVER_BEADS, -1):
        gap = subtract(x, bead(trail, number))
        if number < 0 or dot(gap, gap) > HOVER_RADIUS**2:
            return False
    return True


@compiled
def _shakes(trail: Array, last: int, x: Vector) -> bool:
    if last < KNOT_BEADS:
        return False
    sums = np.empty(SUMS)
    stretch(trail, last - KNOT_BEADS, last, sums)
    spread, gap = covariance(sums), subtract(x, centroid(sums))
    return spread[0] + spread[1] + spread[2] < KNOT_RMS**2 and dot(gap, gap) < (2 * KNOT_RMS) ** 2


@compiled
def _append(trail: Array, last: int, x: Vector) -> None:
    old, new = last & (RING - 1), (last + 1) & (RING - 1)
    heading = unit(subtract(x, bead(trail, last)))
    earlier = unit(subtract(bead(trail, last), bead(trail, last - 1))) if last > 0 else heading
    # Sines, not angles: a sharp reversal, whose sense is chance, then counts for little.
    turn, square, direction = cross(earlier, heading), outer(x), outer(heading)
    trail[new, 0] = trail[old, 0] + 1
    for k in range(3):
        trail[new, POINT + k] = x[k]
        trail[new, 1 + k] = trail[old, 1 + k] + x[k]
        trail[new, TURNS + k] = trail[old, TURNS + k] + turn[k]
    for k in range(6):
        trail[new, 4 + k] = trail[old, 4 + k] + square[k]
        trail[new, HEADINGS + k] = trail[old, HEADINGS + k] + direction[k]


@compiled
def height_range(trail: Array, start: int, end: int, normal: Vector) -> tuple[float, float]:
    """The least and the greatest normal·x of the beads from `start` to `end`."""
    least, most = math.inf, -math.inf
    for number in range(max(start, end - RING + 1), end + 1):
        height = dot(normal, bead(trail, number))
        least, most = min(least, height), max(most, height)
    return least, most
