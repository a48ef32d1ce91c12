"""Find the wipes in a trail.

Any stretch that is flat and goes over its ground several times may be a wipe. It scores for each
bead by how thin it is, as a log-likelihood, so a bead of the carry costs more than it brings.
Dynamic programming picks the stretches with the highest total, which also settles where one wall
ends and the next begins.
"""

import math

import numpy as np

from zcbf_sim.arrays import Array
from zcbf_sim.compiled import compiled
from zcbf_sim.learning.moments import (
    SUMS,
    Symmetric,
    adjugate,
    centroid,
    covariance,
    eigenvalues,
    eigenvector,
    times,
    unit,
)
from zcbf_sim.learning.trail import HEADINGS, RING, RUNNING, SPACING, TURNS, bead, stretch
from zcbf_sim.vectors import Vector, cross, dot, subtract

LONGEST = 600  # beads in one stretch: two loops round a 40 cm square fit
SHORTEST = 20
STRIDE = 2  # stretches start and end on every second bead
FINE, COARSE = 100, 8  # longer than this, on every eighth, or near where the last wipe starts

SHORTEST_PASS = 0.045  # m
EVEN = 0.64  # three passes: the shortest against the longest
ALIGNED = 0.62  # mean cos² of the heading along the passes; a circle has 0.5
# Cover is path length over the largest standard deviation: 6.9 for out and back, 8.9 for a circle.
COVER_OF_PASSES, COVER_OF_LOOPS, COVER_OF_ANYTHING = 7.5, 9.0, 13.5
COVER_OF_A_RUB = 8.8
ALIGNED_WITH_A_RUB = 0.85, 0.92  # for a stretch that holds a rub: if its ends are snug, and if not
STRIDDEN = 0.87  # of the cover that must remain when small wiggles are left out
LOOPS = 1.75 * 2 * math.pi  # of turning in one sense
SPIRAL = 1.25 * 2 * math.pi  # what long strides see of two turns outwards from a point

TREMOR = 0.0015  # m: nothing counts as thinner
THICK, WIDE = 0.06, 0.04  # m: the spreads at which being flat, and being narrow, score nothing
REACH, SNUG = 2.7, 2.2  # standard deviations from a stretch's middle to its ends
BLUR = 0.003  # m added to each of those deviations
PARALLEL = 0.85  # cos of the angle between a pass and the next but one
NEW_WIPE = 10.0  # what a stretch must score before it gains
BARE_WORTH = 0.8  # of a bare wipe's score, so that a carry cannot pose as one of its passes
TRIES = 6  # stretches whose passes are counted, for each end
JOINED = 8  # beads: stretches no further apart than this may be halves of one wipe

NONE, BARE, SURE = 0, 1, 2  # not a wipe; just three passes; more

# Columns of the table: for each bead, the best total up to it, and the last wipe in that total.
# RUB is the middle of the latest three passes along a level line, whether in that total or not.
TOTAL, START, END, GRADE, RUB = range(5)


def new_table() -> Array:
    return np.zeros((RING, 5))


@compiled
def last_wipe(table: Array, number: int) -> tuple[int, int, int]:
    """The start, end and grade of the last wipe in the best reading up to bead `number`."""
    row = number & (RING - 1)
    return int(table[row, START]), int(table[row, END]), int(table[row, GRADE])


@compiled
def search(trail: Array, table: Array, earliest: int, done: int, end: int) -> tuple[int, int, int]:
    """Fill the table after bead `done` with stretches from `earliest` on that stop at `end`.

    Returns the last wipe in the best reading.
    """
    for number in range(done + 1, end + 1):
        for column in range(table.shape[1]):
            table[number & (RING - 1), column] = table[done & (RING - 1), column]
    row, sums, earliest = end & (RING - 1), np.empty(RUNNING), max(earliest, end - LONGEST)
    count = max((end - earliest - SHORTEST) // STRIDE + 1, 0)
    scores, totals = np.empty(count), np.empty(count)
    for k in range(count):
        start, totals[k] = end - SHORTEST - STRIDE * k, -math.inf
        if end - start > FINE and start % COARSE and abs(start - table[row, START]) > COARSE / 2:
            continue
        stretch(trail, start, end, sums)
        # A rub and the carries to and from it share a plane, which nobody meant as a wall.
        has_rub = start < table[row, RUB]
        scores[k], is_rub = _score(sums, bead(trail, start), bead(trail, end), has_rub)
        if is_rub:
            table[row, RUB] = max(table[row, RUB], (start + end) // 2)
        totals[k] = table[start & (RING - 1), TOTAL] + scores[k] - NEW_WIPE
    for _ in range(TRIES):
        best, most = -1, table[row, TOTAL]
        for k in range(count):
            if totals[k] > most:
                best, most = k, totals[k]
        if best < 0:
            break
        start = end - SHORTEST - STRIDE * best
        stretch(trail, start, end, sums)
        grade = _grade(trail, start, end, sums)
        total = most - (0.0 if grade == SURE else (1 - BARE_WORTH) * scores[best])
        for k in range(max(best - 1, 0), min(best + 2, count)):
            totals[k] = -math.inf
        if grade != NONE and total > table[row, TOTAL]:
            first, middle, other = last_wipe(table, start)
            adjoins = other != NONE and start - middle <= JOINED and first >= earliest
            if adjoins and _are_halves(trail, first, middle, start, end):
                start, grade = first, SURE
            table[row, TOTAL], table[row, GRADE] = total, grade
            table[row, START], table[row, END] = start, end
    return last_wipe(table, end)


@compiled
def _score(sums: Array, first: Vector, last: Vector, has_rub: bool) -> tuple[float, bool]:
    """What a stretch is worth (−∞ if its sums rule it out), and whether it is a level rub."""
    spread, length, centre = covariance(sums), sums[0] * SPACING, centroid(sums)
    if length**2 < COVER_OF_PASSES**2 * (spread[0] + spread[1] + spread[2]) / 2.2:
        return -math.inf, False
    reach = _reach(spread, subtract(first, centre), subtract(last, centre))
    if reach > REACH:
        return -math.inf, False
    thin, narrow, long = eigenvalues(spread)
    size, width = math.sqrt(long), math.sqrt(narrow)
    flat = thin < min(0.002 + 0.16 * size, 0.018) ** 2
    if not flat or size < SHORTEST_PASS / 3.2 or length < COVER_OF_PASSES * size:
        return -math.inf, False
    aligned = 0.0
    if has_rub:
        aligned = ALIGNED_WITH_A_RUB[0] if reach < SNUG else ALIGNED_WITH_A_RUB[1]
    if length < COVER_OF_ANYTHING * size and not _is_looping(sums, thin, narrow, size):
        aligned = max(aligned, ALIGNED)
    if aligned > 0 and eigenvalues(_headings(sums))[2] < aligned * sums[0]:
        return -math.inf, False
    odds = THICK**2 / (thin + TREMOR**2) * max(WIDE**2 / (narrow + TREMOR**2), 1.0)
    # Getting over the ground once is flat by chance; only the path beyond that is evidence.
    evidence = (length - 4 * size - 3 * width) / SPACING
    is_rub = width < 0.003 + 0.05 * size and length > COVER_OF_A_RUB * size
    return evidence * math.log(odds) / 2, is_rub and spread[2] < 0.4**2 * long


@compiled
def _reach(spread: Symmetric, first: Vector, last: Vector) -> float:
    """How many standard deviations out the further end lies. A carry's end is far out."""
    xx, yy, zz = spread[0] + BLUR**2, spread[1] + BLUR**2, spread[2] + BLUR**2
    inverse = adjugate((xx, yy, zz, spread[3], spread[4], spread[5]))
    determinant = xx * inverse[0] + spread[3] * inverse[3] + spread[4] * inverse[4]
    further = max(dot(first, times(inverse, first)), dot(last, times(inverse, last)))
    return math.sqrt(further / determinant)


@compiled
def _headings(sums: Array) -> Symmetric:
    k = HEADINGS
    return sums[k], sums[k + 1], sums[k + 2], sums[k + 3], sums[k + 4], sums[k + 5]


@compiled
def _is_looping(sums: Array, thin: float, narrow: float, size: float) -> bool:
    turn = sums[TURNS], sums[TURNS + 1], sums[TURNS + 2]
    covered = sums[0] * SPACING > COVER_OF_LOOPS * size
    return covered and thin < 0.4**2 * narrow and dot(turn, turn) > LOOPS**2


@compiled
def _grade(trail: Array, start: int, end: int, sums: Array) -> int:
    thin, narrow, long = eigenvalues(covariance(sums))
    size = math.sqrt(long)
    dense = sums[0] * SPACING >= COVER_OF_ANYTHING * size
    if dense or _is_looping(sums, thin, narrow, size):
        # Tremor adds length and turning too, but not to a path measured in long strides.
        length, turning = _in_strides(trail, start, end, max(size / 2, 2 * SPACING))
        covered = dense and length > STRIDDEN * COVER_OF_ANYTHING * size
        if covered or turning > SPIRAL:
            return SURE
    headings = _headings(sums)
    passes = _count_passes(trail, start, end, eigenvector(headings, eigenvalues(headings)[2]))
    if passes > 3:
        return SURE
    # Any three strokes are nearly flat, so they have to be flatter than a longer wipe.
    return BARE if passes == 3 and thin < (0.0015 + 0.11 * size) ** 2 else NONE


@compiled
def _in_strides(trail: Array, start: int, end: int, stride: float) -> tuple[float, float]:
    """The length of a stretch, and its net turning in radians, when walked in long strides."""
    foot, heading = bead(trail, start), (0.0, 0.0, 0.0)
    length = x = y = z = 0.0
    for number in range(start + 1, end + 1):
        step = subtract(bead(trail, number), foot)
        if dot(step, step) > stride * stride or number == end:
            turn = cross(heading, step)
            if length > 0 and dot(heading, step) > 0:
                angle = math.atan2(math.sqrt(dot(turn, turn)), dot(heading, step))
                axis = unit(turn)
                x, y, z = x + angle * axis[0], y + angle * axis[1], z + angle * axis[2]
            length, foot, heading = length + math.sqrt(dot(step, step)), bead(trail, number), step
    return length, math.sqrt(x * x + y * y + z * z)


@compiled
def _count_passes(trail: Array, start: int, end: int, axis: Vector) -> int:
    """The most passes in a row along `axis`: about equally long, and every other one parallel."""
    sense = run = most = 0
    previous = earlier = 0.0
    previous_way = earlier_way = axis
    origin = turn = start  # the pass under way is from bead `origin`, so far to bead `turn`
    for number in range(start + 1, end + 2):
        gain = dot(axis, subtract(bead(trail, min(number, end)), bead(trail, turn)))
        if sense == 0 and abs(gain) > SHORTEST_PASS / 2:
            sense = 1 if gain > 0 else -1
        if number > end or sense * gain < -SHORTEST_PASS / 2:
            length = abs(dot(axis, subtract(bead(trail, turn), bead(trail, origin))))
            quarter = (turn - origin) // 4
            way = unit(subtract(bead(trail, turn - quarter), bead(trail, origin + quarter)))
            if length < SHORTEST_PASS:
                run = 0
            elif run == 0 or not _are_even(length, previous):
                run = 1
            elif _are_even(length, earlier) and dot(way, earlier_way) > PARALLEL:
                run += 1
            else:
                run = 2
            most, earlier, previous = max(most, run), previous, length
            earlier_way, previous_way = previous_way, way
            origin, turn, sense = turn, number, -sense
        elif sense * gain > 0:
            turn = number
    return most


@compiled
def _are_even(a: float, b: float) -> bool:
    return min(a, b) >= EVEN * max(a, b)


@compiled
def _are_halves(trail: Array, first: int, middle: int, start: int, end: int) -> bool:
    """Whether two stretches are strips of one patch, or one rub, and not two walls."""
    sums = np.empty(SUMS)
    stretch(trail, first, middle, sums)
    one, count = covariance(sums), sums[0]
    stretch(trail, start, end, sums)
    other, share = covariance(sums), count / (count + sums[0])
    stretch(trail, first, end, sums)
    a, b, both = eigenvalues(one), eigenvalues(other), eigenvalues(covariance(sums))
    if both[0] > 1.6**2 * (share * a[0] + (1 - share) * b[0] + TREMOR**2):
        return False
    if a[1] > 0.25**2 * a[2] and b[1] > 0.25**2 * b[2]:
        return True
    # Two level rubs always share a plane, so strips have to lie side by side as well.
    return both[2] < 1.25**2 * max(a[2], b[2]) and both[1] < 3.5**2 * (max(a[1], b[1]) + TREMOR**2)
