"""The postures in which an arm can have its tool at a goal."""

import math
import random
from itertools import product

import numpy as np

from zcbf_sim.arrays import Array, Record
from zcbf_sim.planning.space import FreeSpace, Sliced, Tree
from zcbf_sim.planning.steps import HELD, LOOSE

ENOUGH_ROOM = -0.002  # m; the filter stops short by the rest, which a goal's tolerance allows

_SWINGS = 45  # steps each way, which is over half of the elbow's circle
_SEEDS = 400
_STRIDE = 0.3  # rad round the first joint
_SAME = 0.3  # rad between two postures
_COMPARE = 1500  # ns that Python takes for that


def postures_at(
    space: FreeSpace, start: Record, goal: Array, scratch: Tree, *, swinging: bool
) -> Sliced[list[Record]]:
    """Nodes at `goal`, with room or without, whose elbow and wrist are bent as at `start`."""
    found: list[Record] = []
    # A held elbow flips the wrist where that comes nearly straight. A loose one lets it through.
    for waypoints, swivel in product((yield from _approaches(space, start, goal)), (HELD, LOOSE)):
        scratch.count, reached = 0, False
        last = scratch.add_root(start)
        for point in waypoints:
            last, reached = yield from space.walk(scratch, last, np.append(point, swivel), -np.inf)
        q = scratch.nodes["q"][last].copy()
        yield from space.spend(_COMPARE * len(found))
        if reached and not any(math.dist(q, node["q"]) < _SAME for node in found):
            found += yield from swings_from(space, q, swinging=swinging)
    return found


def other_postures(space: FreeSpace, goal: Array, chance: random.Random) -> Sliced[list[Record]]:
    """Nodes with room at `goal`, from random seeds: with the wrist flipped, say, or unwound."""
    robot, found = space.robot, []
    low = np.maximum(robot.lower, robot.home - 2 * np.pi).tolist()
    high = np.minimum(robot.upper, robot.home + 2 * np.pi).tolist()
    for _ in range(_SEEDS):
        q = yield from space.solve(list(map(chance.uniform, low, high)), goal)
        if q is not None and (node := (yield from space.examine(q)))["room"] >= ENOUGH_ROOM:
            found.append(node)
    return found


def swings_from(space: FreeSpace, q: Array, *, swinging: bool) -> Sliced[list[Record]]:
    """The node at `q`, and those that swinging the elbow leads to."""
    found = [(yield from space.examine(q))]
    for way in (1, -1) if swinging else ():
        space.state.links.null = 0.0  # so that both ways start with the same sign
        node = found[0]
        for _ in range(_SWINGS):
            node = yield from space.examine(node["q"], way)
            found.append(node)
    return found


def _approaches(space: FreeSpace, start: Record, goal: Array) -> Sliced[list[Array]]:
    """Ways for the tool that ignore all barriers: each way round the first joint that it allows."""
    robot = space.robot
    yield from space.examine(start["q"])
    axis, anchor = robot.axes[0], robot.anchors[0]
    to_wrist = space.state.links.anchors[robot.joint_count - 1] - space.state.links.tool - anchor
    ends = np.array([start["place"][:3], goal]) + to_wrist
    heights = ends @ axis
    levels = ends - np.outer(heights, axis)
    radii = np.maximum(np.hypot.reduce(levels, axis=1), 1e-9)
    ahead = levels[0] / radii[0]
    aside = axis[[1, 2, 0]] * ahead[[2, 0, 1]] - axis[[2, 0, 1]] * ahead[[1, 2, 0]]
    short, ways = math.atan2(levels[1] @ aside, levels[1] @ ahead), []
    for turn in (short, short - math.copysign(2 * math.pi, short)):
        yield from space.spend(60_000)
        if turn == short or robot.lower[0] < start["q"][0] + turn < robot.upper[0]:
            count = math.ceil(abs(turn) / _STRIDE) or 1
            shares = np.arange(1, count + 1)[:, None] / count
            level = np.cos(shares * turn) * ahead + np.sin(shares * turn) * aside
            radius = radii[0] + shares * (radii[1] - radii[0])
            height = heights[0] + shares * (heights[1] - heights[0])
            ways.append(radius * level + height * axis - to_wrist)
    return ways
