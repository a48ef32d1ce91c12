"""A way round convex obstacles. It only proposes a velocity; the safety filter still decides.

A motion can come to rest on an obstacle only where the obstacle hides the goal. About to touch
such a place, the detour takes over: it follows the surface to one side until the goal is in
sight, heads for the goal, and hands back once the motion leads away from the obstacle. Like the
"bug" planners of Lumelsky and Stepanov (1987), it follows touching obstacles as one, and turns
back at a wall. When every side has failed it gives up, so that the stall can be seen.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from zcbf_sim.arrays import Array, Record, positive
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.barriers.table import GAMMA, KIND, PLANE, evaluate, linearise, pack, tangent_rows
from zcbf_sim.compiled import compiled
from zcbf_sim.filter.qp import project

_WARNING = 0.25  # s before contact at which a detour starts
_FASTEST = 2.0  # 1/s: top speed over distance to the goal; faster, lag swings it wide
_BLEND = 0.04  # s over which a change of plan reaches the output
_GRAZING = 0.1  # sine of the angle under which the filter slides past an obstacle unaided
_STUCK = 0.05  # share of the speed under which a way counts as shut
_NEARER = 0.7  # an obstacle met again is left only this much nearer to the goal, so no loop lasts

_MOTION, _ROUND, _STRAIGHT, _GIVEN_UP = range(4)
_PLAN = np.dtype(
    [
        ("mode", np.int64),
        ("obstacle", np.int64),
        ("turns", np.int64),  # back from walls
        ("switches", np.int64),  # on to touching obstacles
        ("share", np.float64),  # of the output that is the detour's, from 0 to 1
        ("distance", np.float64),  # to the goal
        ("speed", np.float64),  # of the detour
        ("range", np.float64),  # within which an obstacle matters
        ("leave_within", np.float64),  # distance to the goal under which _ROUND may end
        ("hand_back_within", np.float64),  # and _STRAIGHT
    ]
)
_SIDE, _BLENDED, _AHEAD, _WISH, _STEER = range(5)  # rows of `vectors`
_AVOID, _MET, _VALUE, _BOUND, _CONFLICT = range(5)  # rows of `notes`, a column for each barrier


class Detour:
    """Bends a nominal velocity round obstacles. Call it once a step, before the filter.

    Args:
        barriers: as the filter has them. All but planes count as obstacles.
        size: the length of x.
        gamma: the filter's γ in 1/s.
        dt: seconds between calls.
    """

    def __init__(
        self, barriers: Iterable[Barrier], size: int, gamma: ArrayLike = 10.0, dt: float = 0.002
    ) -> None:
        self._barriers = tuple(barriers)
        self._table = pack(self._barriers, gamma, size)
        self._tangents = tangent_rows(self._table)
        self._obstacles = np.flatnonzero(self._table[:, KIND] != PLANE).tolist() if size > 1 else []
        self._blend = -math.expm1(-positive(dt, "dt") / _BLEND)
        self._plan: Record = np.zeros(1, _PLAN)
        self._vectors = np.zeros((5, size))
        self._notes = np.zeros((5, len(self._table)))
        self._normals = np.zeros((len(self._table), size))
        self._goal = b""

    def reset(self) -> None:
        """Forget the way taken: the goal has changed, or the arm was moved."""
        self._plan.fill(0)
        self._vectors.fill(0)
        self._notes[_MET] = 0

    def __call__(self, x: Array, goal: Array, nominal: Array) -> Array:
        """The velocity to filter in place of `nominal`. All three are float arrays of `size`."""
        if not self._obstacles:
            return nominal
        if goal.tobytes() != self._goal:
            self._goal = goal.tobytes()
            for index in self._obstacles:  # no way leads round an obstacle that holds the goal
                self._notes[_AVOID, index] = self._barriers[index].evaluate(goal.copy())[0] > -1e-9
        if self._tangents:
            linearise(self._table, self._tangents, self._barriers, x)
        # One fresh block, so that strided or read-only arguments compile nothing new.
        given = np.array((x, goal, nominal), np.float64)
        _bend(
            self._table, given, self._plan, self._vectors, self._notes, self._normals, self._blend
        )
        return given[2]


@compiled
def _bend(
    table: Array,
    given: Array,
    plans: Record,
    vectors: Array,
    notes: Array,
    normals: Array,
    blend: float,
) -> None:
    plan: Record = plans[0]
    x, goal, velocity = given[0], given[1], given[2]
    ahead, blended = vectors[_AHEAD], vectors[_BLENDED]
    for j in range(len(x)):
        ahead[j] = goal[j] - x[j]
    plan.distance, speed = _normalise(ahead), np.sqrt(_dot(velocity, velocity))
    if not np.isfinite(plan.distance + speed):
        return  # the filter refuses it
    plan.speed = min(speed, _FASTEST * plan.distance)
    plan.range = _WARNING * plan.speed
    evaluate(table, x, notes[_VALUE], normals)
    for i in range(len(table)):  # as distances and unit normals, whatever the scale of h
        notes[_VALUE, i] /= max(_normalise(normals[i]), 1e-300)
        notes[_BOUND, i] = -table[i, GAMMA] * notes[_VALUE, i]

    steering = 0.0
    if plan.range > 0:
        _decide(plan, vectors, notes, normals, velocity)
        if plan.mode == _ROUND or plan.mode == _STRAIGHT:
            _steer(plan, vectors, notes, normals)
            steering = 1.0
    plan.share += blend * (steering - plan.share)
    if plan.share < 1e-9:
        plan.share = 0.0
    for j in range(len(x)):
        blended[j] += blend * (steering * vectors[_STEER, j] - blended[j])
        if plan.share > 0:
            velocity[j] = (1 - plan.share) * velocity[j] + blended[j]


@compiled
def _decide(plan: Record, vectors: Array, notes: Array, normals: Array, nominal: Array) -> None:
    """Change mode, if it is time."""
    ahead, distance = vectors[_AHEAD], plan.distance
    if plan.mode == _MOTION:
        met = _in_the_way(plan, notes, normals, ahead, nominal, 0.0)
        if met >= 0:
            before = notes[_MET, met]
            plan.hand_back_within = _NEARER * min(before, distance) if before > 0 else np.inf
            notes[_MET, met] = min(plan.hand_back_within, distance)
            _go_round(plan, vectors, normals, met, nominal)
    elif plan.mode == _STRAIGHT:
        met = _in_the_way(plan, notes, normals, ahead, ahead, 2 * _GRAZING)
        if met >= 0:
            _go_round(plan, vectors, normals, met, ahead)
        elif distance < plan.hand_back_within and _dot(normals[plan.obstacle], nominal) >= 0:
            plan.mode = _MOTION
    if plan.mode == _ROUND and distance < plan.leave_within:
        sight = notes[_VALUE, plan.obstacle] / distance + _dot(normals[plan.obstacle], ahead)
        if sight > -_GRAZING:
            plan.mode = _STRAIGHT


@compiled
def _in_the_way(
    plan: Record, notes: Array, normals: Array, ahead: Array, heading: Array, grazing: float
) -> int:
    """The nearest obstacle that hides the goal and that `heading` soon meets, or −1."""
    values, crawl, touching = notes[_VALUE], -_STUCK * plan.speed, 0
    for i in range(len(values)):
        touching += notes[_BOUND, i] > crawl
    nearest, scale = -1, plan.range / np.sqrt(_dot(heading, heading))
    for i in range(len(values)):
        hides = values[i] + plan.distance * (_dot(normals[i], ahead) + grazing) < 0
        soon = scale * _dot(normals[i], heading) < -max(values[i], 0.0)
        cornered = touching > 1 and notes[_BOUND, i] > crawl  # another barrier steers it in
        nearer = nearest < 0 or values[i] < values[nearest]
        if notes[_AVOID, i] > 0 and hides and (soon or cornered) and nearer:
            nearest = i
    return nearest


@compiled
def _go_round(plan: Record, vectors: Array, normals: Array, obstacle: int, heading: Array) -> None:
    """Commit to the side to which `heading` would slide."""
    plan.mode, plan.obstacle, plan.leave_within = _ROUND, obstacle, np.inf
    side, ahead, normal = vectors[_SIDE], vectors[_AHEAD], normals[obstacle]
    inward = _dot(heading, normal)
    for j in range(len(side)):
        side[j] = heading[j] - inward * normal[j]
    _square_up(side, ahead)


@compiled
def _steer(plan: Record, vectors: Array, notes: Array, normals: Array) -> None:
    """Fill the _STEER row, and change the plan if this way is shut."""
    side, ahead, wish, steer = vectors[_SIDE], vectors[_AHEAD], vectors[_WISH], vectors[_STEER]
    normal, values = normals[plan.obstacle], notes[_VALUE]
    speed, pull = plan.speed, 0.0
    if plan.mode == _ROUND:  # along the surface, in the plane of the goal and the side
        _square_up(side, ahead)
        sideways, forwards = _dot(normal, side), _dot(normal, ahead)
        for j in range(len(wish)):
            wish[j] = sideways * ahead[j] - forwards * side[j]
        _normalise(wish)
        pull = min(max(values[plan.obstacle], 0.0) / plan.range, 1.0)
    else:
        for j in range(len(wish)):
            wish[j] = ahead[j]
    for j in range(len(wish)):
        steer[j] = wish[j] - pull * normal[j]
    _normalise(steer)
    for j in range(len(wish)):
        steer[j] *= speed
    # Made safe here already, or a filter with a skewed metric could turn it backwards.
    if not project(normals, notes[_BOUND], len(values), steer, notes[_CONFLICT]):
        plan.mode = _GIVEN_UP
    elif _dot(steer, steer) < (_STUCK * speed) ** 2:
        _try_another_way(plan, vectors, notes, normals)


@compiled
def _try_another_way(plan: Record, vectors: Array, notes: Array, normals: Array) -> None:
    side, ahead, wish = vectors[_SIDE], vectors[_AHEAD], vectors[_WISH]
    blocker, soonest = -1, np.inf
    for i in range(len(normals)):
        closing = -_dot(normals[i], wish)
        if closing > 1e-9 and notes[_VALUE, i] < soonest * closing:
            blocker, soonest = i, notes[_VALUE, i] / closing
    if blocker < 0:
        return
    if notes[_AVOID, blocker]:
        plan.switches += 1
        if plan.mode == _STRAIGHT:
            _go_round(plan, vectors, normals, blocker, ahead)
        corner = plan.distance - _STUCK * plan.range  # what is left of the crawl into it
        plan.obstacle, plan.leave_within = blocker, min(plan.leave_within, corner)
    elif plan.mode == _ROUND:
        plan.turns += 1
        for j in range(len(side)):
            side[j] = -side[j]
        if len(side) > 2 and plan.turns % 2 == 0:  # both ways in this plane are shut: tilt it
            for j in range(3):
                k, m = (j + 1) % 3, (j + 2) % 3
                wish[j] = 0.4 * side[j] + ahead[k] * side[m] - ahead[m] * side[k]
            for j in range(3):
                side[j] = wish[j]
    if plan.turns >= 4 * (len(side) - 1) or plan.switches > 4 * len(normals):
        plan.mode = _GIVEN_UP


@compiled
def _square_up(side: Array, ahead: Array) -> None:
    """Make `side` a unit vector at right angles to `ahead`; any such, if it is in line."""
    for axis in range(len(side) + 1):
        along = _dot(side, ahead)
        for j in range(len(side)):
            side[j] -= along * ahead[j]
        if _normalise(side) > 1e-9:
            return
        for j in range(len(side)):  # last axis first: over the top, away from the table
            side[j] = 1.0 if j == len(side) - 1 - axis else 0.0


@compiled
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@compiled
def _normalise(vector: Array) -> float:
    """Scale to length 1, unless it is zero; the length before."""
    length = np.sqrt(_dot(vector, vector))
    if length > 0:
        for j in range(len(vector)):
            vector[j] /= length
    return length
