"""The detour's compiled planner.

A motion can come to rest on an obstacle only where the obstacle hides the goal. About to touch
such a place, the detour takes over: it follows the surface to one side until the goal is in
sight, then heads for it, and hands back as soon as the motion leads away from the obstacle. Like
the "bug" planners of mobile robots, it follows touching obstacles as one, and turns back at a wall.
When every side has failed it gives up, so that the stall can be seen.
"""

import numpy as np

from zcbf_sim.arrays import Array, Record
from zcbf_sim.barriers.table import GAMMA, evaluate
from zcbf_sim.compiled import compiled
from zcbf_sim.filter.qp import project

_WARNING = 0.25  # s before contact at which a detour starts
_FASTEST = 2.0  # 1/s: top speed over distance to the goal; faster, lag swings it wide
_BLEND = 0.04  # s over which a change of plan reaches the output
_GRAZING = 0.1  # sine of the angle under which the filter slides past an obstacle unaided
_STUCK = 0.05  # share of the speed under which a way counts as shut
_PATIENCE = 0.5  # s without headway after which it does too
_HEADWAY = 0.002  # share of the distance to the goal
_STRAIGHT_SIDE = 0.05  # curvature times distance to the goal, under which a side never ends
_NEARER = 0.7  # an obstacle met again is left only this much nearer to the goal, so no loop lasts

_MOTION, _ROUND, _STRAIGHT, GIVEN_UP = range(4)
PLAN = np.dtype(
    [
        ("mode", np.int64),
        ("obstacle", np.int64),
        ("turns", np.int64),  # back from walls
        ("switches", np.int64),  # on to touching obstacles
        ("pivoted", np.bool_),  # from along a post to across it
        ("waited", np.float64),  # s since x last made headway
        ("share", np.float64),  # of the output that is the detour's, from 0 to 1
        ("distance", np.float64),  # to the goal
        ("speed", np.float64),  # of the detour
        ("range", np.float64),  # within which an obstacle matters
        ("leave_within", np.float64),  # distance to the goal under which _ROUND may end
        ("hand_back_within", np.float64),  # and _STRAIGHT
    ]
)
VECTORS, NOTES = 7, 5
_SIDE, _BLENDED, _AHEAD, _WISH, _STEER, _LANDMARK, _FACING = range(VECTORS)  # rows of `vectors`
AVOID, MET, _VALUE, _BOUND, _CONFLICT = range(NOTES)  # rows of `notes`; a column a barrier


@compiled
def bend(
    table: Array,
    given: Array,
    plans: Record,
    vectors: Array,
    notes: Array,
    normals: Array,
    dt: float,
) -> None:
    """One step. `given` holds x, the goal and the nominal velocity, which is bent in place."""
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

    steering, blend = 0.0, 1 - np.exp(-dt / _BLEND)
    if plan.range > 0:
        _decide(plan, vectors, notes, normals, velocity)
        if plan.mode == _ROUND or plan.mode == _STRAIGHT:
            _steer(plan, vectors, notes, normals)
            _watch_headway(plan, vectors, x, normals[plan.obstacle], dt)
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
            before = notes[MET, met]
            plan.hand_back_within = _NEARER * min(before, distance) if before > 0 else np.inf
            notes[MET, met] = min(plan.hand_back_within, distance)
            _go_round(plan, vectors, normals, met, nominal)
    elif plan.mode == _STRAIGHT:
        met = _in_the_way(plan, notes, normals, ahead, ahead, 2 * _GRAZING)
        if met >= 0:
            _go_round(plan, vectors, normals, met, ahead)
    # After a dead end the motion is not trusted again until the goal is in sight.
    trusted = plan.mode == _STRAIGHT or (plan.mode == _ROUND and plan.turns + plan.switches == 0)
    if trusted and distance < plan.hand_back_within and _dot(normals[plan.obstacle], nominal) >= 0:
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
        if notes[AVOID, i] > 0 and hides and (soon or cornered) and nearer:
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
        plan.mode = GIVEN_UP
    elif _dot(steer, steer) < (_STUCK * speed) ** 2:
        _try_another_way(plan, vectors, notes, normals)


@compiled
def _try_another_way(plan: Record, vectors: Array, notes: Array, normals: Array) -> None:
    ahead, wish = vectors[_AHEAD], vectors[_WISH]
    blocker, soonest = -1, np.inf
    for i in range(len(normals)):
        closing = -_dot(normals[i], wish)
        if closing > 1e-9 and notes[_VALUE, i] < soonest * closing:
            blocker, soonest = i, notes[_VALUE, i] / closing
    if blocker < 0:
        return
    if notes[AVOID, blocker]:
        plan.switches += 1
        if plan.mode == _STRAIGHT:
            _go_round(plan, vectors, normals, blocker, ahead)
        corner = plan.distance - _STUCK * plan.range  # what is left of the crawl into it
        plan.obstacle, plan.leave_within = blocker, min(plan.leave_within, corner)
    elif plan.mode == _ROUND:
        _turn_back(plan, vectors)
    if plan.switches > 4 * len(normals):
        plan.mode = GIVEN_UP


@compiled
def _watch_headway(plan: Record, vectors: Array, x: Array, normal: Array, dt: float) -> None:
    """Leave a way that leads nowhere: along a post, or into the edge of an arm's workspace."""
    side, ahead = vectors[_SIDE], vectors[_AHEAD]
    moved, sideways, turned = 0.0, 0.0, 0.0
    for j in range(len(x)):
        moved = max(moved, abs(x[j] - vectors[_LANDMARK, j]))
        sideways += side[j] * (x[j] - vectors[_LANDMARK, j])
        turned = max(turned, abs(normal[j] - vectors[_FACING, j]))
    plan.waited += dt
    if moved > _HEADWAY * plan.distance:
        straight = sideways > 0.5 * moved and turned * plan.distance < _STRAIGHT_SIDE * sideways
        if straight and plan.mode == _ROUND and len(x) == 3 and not plan.pivoted:
            side[0], side[1], side[2] = (
                _across(side, ahead, 0),
                _across(side, ahead, 1),
                _across(side, ahead, 2),
            )
            plan.pivoted = True
        for j in range(len(x)):
            vectors[_LANDMARK, j], vectors[_FACING, j], plan.waited = x[j], normal[j], 0.0
    if plan.mode == _ROUND and plan.waited > _PATIENCE:
        _turn_back(plan, vectors)


@compiled
def _across(side: Array, ahead: Array, j: int) -> float:
    """Component j of side × ahead."""
    k, m = (j + 1) % 3, (j + 2) % 3
    return ahead[m] * side[k] - ahead[k] * side[m]


@compiled
def _turn_back(plan: Record, vectors: Array) -> None:
    side, ahead, tilted = vectors[_SIDE], vectors[_AHEAD], vectors[_WISH]
    plan.turns, plan.waited = plan.turns + 1, 0.0
    for j in range(len(side)):
        tilted[j] = -side[j]
        if j < 3 <= len(side) and plan.turns % 2 == 0:  # both ways in this plane are shut
            tilted[j] = 0.4 * tilted[j] + _across(side, ahead, j)
    for j in range(len(side)):
        side[j] = tilted[j]
    if plan.turns >= 4 * (len(side) - 1):
        plan.mode = GIVEN_UP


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
