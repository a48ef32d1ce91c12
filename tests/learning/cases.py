"""Synthetic teaching grasps with known answers, for the tests and the benchmark."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from tests.learning.hand import PATTERNS, Hand, Wall, direction
from zcbf_sim.barriers.plane import Plane

GOAL = np.array([-0.55, 0.0, 0.2])


@dataclass
class Case:
    kind: str
    t: np.ndarray
    x: np.ndarray
    goal: np.ndarray
    before: list
    expected: list  # of (inward normal, centre of the patch)

    def teach(self, learner_class):
        learner = learner_class([self.goal], self.before)
        for t, x in zip(self.t.tolist(), self.x, strict=True):
            learner.update(t, x)
        learner.release()
        return learner

    def is_right(self, walls, degrees=5.0, metres=0.005):
        """Exactly the expected walls, each within 5° of its normal and 5 mm of its centre."""
        return len(walls) == len(self.expected) and all(
            any(
                isinstance(wall, Plane)
                and wall.normal @ normal > np.cos(np.radians(degrees))
                and abs(wall.evaluate(centre)[0]) < metres
                for wall in walls
            )
            for normal, centre in self.expected
        )


def somewhere(rng, normal=None):
    normal = direction(rng) if normal is None else np.array(normal, float)
    aside = np.cross(normal, direction(rng)) * rng.uniform(0, 0.12)
    return Wall(normal, GOAL - normal * rng.uniform(0.12, 0.28) + aside)


def upright(angle):
    return np.array([np.cos(angle), np.sin(angle), 0.0])


def plane(wall):
    return Plane(wall.normal, -wall.normal @ wall.centre)


def one_wall(rng, hand, pattern=None, size=None, normal=None, count=None):
    wall = somewhere(rng, normal)
    hand.wipe(wall, pattern, size, count)
    return [], [wall]


def three_passes(rng, hand):
    return one_wall(rng, hand, rng.choice(["zigzag", "raster"]), count=3)


def two_loops(rng, hand):
    return one_wall(rng, hand, rng.choice(["circle", "ellipse", "spiral", "drifting"]), count=2)


def dense(rng, hand):
    normal = [0, 0, 1] if rng.random() < 0.5 else None
    pattern = rng.choice(["zigzag", "raster"])
    return one_wall(rng, hand, pattern, normal=normal, count=rng.integers(12, 25))


def level(rng, hand):
    return one_wall(rng, hand, normal=[0, 0, rng.choice([-1, 1])])


def palm(rng, hand):
    return one_wall(rng, hand, size=rng.uniform(0.07, 0.09))


def rough(rng, hand):
    """As far off as real hands: 4 mm RMS over 15 cm, and 11 mm over 30 cm."""
    size = rng.uniform(0.15, 0.3)
    hand.stray = np.interp(size, [0.15, 0.3], [0.004, 0.011])
    return one_wall(rng, hand, size=size)


def rough_again(rng, hand):
    walls = rough(rng, hand)[1]
    return [plane(walls[0])], walls


def rub(rng, hand):
    return one_wall(rng, hand, "rub", normal=upright(rng.uniform(0, 7)))


def pause(rng, hand):
    hand.hesitant, hand.tremor = True, rng.uniform(0.0005, 0.002)
    return one_wall(rng, hand)


def shaky(rng, hand):
    hand.hesitant, hand.tremor = True, rng.uniform(0.002, 0.004)
    return one_wall(rng, hand, size=rng.uniform(0.15, 0.4))


def shaky_carry(rng, hand):
    hand.hesitant, hand.tremor = True, rng.uniform(0.001, 0.004)
    carry(rng, hand)
    hand.pause(10)
    return [], []


def again(rng, hand):
    wall = somewhere(rng)
    hand.wipe(wall)
    off = Wall(
        wall.normal + 0.03 * direction(rng), wall.centre + wall.normal * rng.uniform(-0.01, 0.008)
    )
    return [plane(off)], [wall]


def twice(rng, hand):
    wall = somewhere(rng)
    hand.wipe(wall)
    hand.carry(GOAL)
    hand.wipe(wall)
    return [], [wall]


def replace(rng, hand):
    old = somewhere(rng)
    new = Wall(old.normal, old.centre - old.normal * rng.uniform(0.035, 0.1))
    hand.carry(new.centre)
    hand.wipe(new)
    return [plane(old)], [new]


def room(rng, hand, normals, reach, size, pattern=None):
    walls = [Wall(normal, GOAL - reach * normal) for normal in normals]
    by_way_of_the_goal = rng.random() < 0.3
    for wall in walls:
        hand.wipe(wall, pattern, size)
        if by_way_of_the_goal:
            hand.carry(GOAL + 0.03 * direction(rng))
    return [], walls


def corner(rng, hand):
    first = direction(rng)
    second = np.cross(first, direction(rng))
    return room(rng, hand, [first, second / np.linalg.norm(second)], 0.2, rng.uniform(0.1, 0.25))


def box(rng, hand):
    normals = [*map(upright, rng.uniform(0, 7) + np.arange(4) * np.pi / 2), np.array([0, 0, 1.0])]
    return room(rng, hand, normals, rng.uniform(0.15, 0.25), rng.uniform(0.1, 0.2))


def rubbed_box(rng, hand):
    normals = map(upright, rng.uniform(0, 7) + np.arange(4) * np.pi / 2)
    return room(rng, hand, normals, rng.uniform(0.13, 0.2), rng.uniform(0.1, 0.25), "rub")


def curve(rng, hand, pattern=None):
    step, reach = np.radians(rng.uniform(25, 35)), rng.uniform(0.25, 0.35)
    normals = map(upright, rng.uniform(0, 7) + np.arange(4) * step)
    return room(rng, hand, normals, reach, 2 * reach * np.tan(step / 2) * 0.85, pattern)


def carry(rng, hand):
    for _ in range(rng.integers(1, 3)):
        hand.carry(GOAL + direction(rng) * rng.uniform(0.1, 0.35), bow=0.3)
    return [], []


def one_way(rng, hand):
    """A flat arc, S or wave, or a single loop."""
    s = np.linspace(0, 1, 200)
    turn = rng.uniform(np.pi, 2 * np.pi) * s
    wave = rng.uniform(0.05, 0.15) * np.sin(rng.integers(2, 5) * np.pi * s)
    shape = (np.cos(turn) / 2, np.sin(turn) / 2) if rng.random() < 0.5 else (s - 0.5, wave)
    hand.trace(somewhere(rng), [np.column_stack(shape) * rng.uniform(0.1, 0.4)])
    return [], []


def two_passes(rng, hand):
    one_wall(rng, hand, "zigzag", count=2)
    return [], []


def lean(rng, hand, depths=(0.0, 0.012)):
    wall = somewhere(rng)
    hand.stray = min(hand.stray, 0.0015)
    hand.carry(wall.centre - wall.normal * rng.uniform(*depths))
    hand.pause(rng.uniform(0, 3))
    return [plane(wall)], [wall]


def push(rng, hand):
    return lean(rng, hand, (0.027, 0.1))[0], []


def wipe_and_push(rng, hand):
    wall = one_wall(rng, hand)[1][0]
    hand.carry(hand.at - wall.normal * rng.uniform(0.03, 0.08))
    return [], []


def lift_off(rng, hand):
    """Wipe a board, lift off it, and wipe back the same way."""
    wall, size = somewhere(rng), rng.uniform(0.25, 0.55)
    hand.stray = rng.uniform(0.0002, 0.001)
    hand.wipe(wall, rng.choice(["zigzag", "raster"]), size, rng.integers(3, 6))
    way_back = np.vstack(hand.pieces[3:])[::-1]
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(way_back, axis=0), axis=1))]
    share = np.clip((along - rng.uniform(0, 0.3)) / rng.uniform(0.15, 0.4), 0, 1)
    lift = rng.uniform(0.02, 0.12) * np.sin(np.pi * share) ** 2
    hand.follow(way_back + np.outer(lift, wall.normal))
    return [], [wall]


def wide(rng, hand):
    """Passes 12 to 22 cm apart, with sharp, round or square bends."""
    wall, count = somewhere(rng), rng.integers(4, 6)
    length, gap = rng.uniform(0.28, 0.5), rng.uniform(0.12, 0.22)
    s = np.linspace(0, count, 400)
    across = [np.cos(np.pi * s), abs(s % 2 - 1) * 2 - 1, np.tanh(3 * np.cos(np.pi * s))]
    hand.trace(wall, [np.c_[across[rng.integers(3)] * length / 2, (s - count / 2) * gap]])
    return [], [wall]


def loop_rises(rng, hand):
    """Loops in the air, of which one rises, and after which the hand leans the other way."""
    wall, radius = somewhere(rng, [0, 0, 1]), rng.uniform(0.045, 0.07)
    turns = np.linspace(-3, 3, 900)
    ring = radius * np.c_[np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)]
    lean = ring @ upright(rng.uniform(0, 7))[:2] * rng.uniform(0, 0.2) * np.tanh(4 * turns)
    rise = rng.uniform(0.02, 0.05) * np.cos(np.pi * np.clip(turns, -0.5, 0.5)) ** 2
    path = wall.centre + np.c_[ring, lean + rise]
    hand.carry(path[0])
    hand.follow(path)
    return [], [wall]


def fidget(rng, hand):
    """Hold a thing in place for half a minute."""
    place = somewhere(rng).centre
    spread = rng.uniform(0.015, 0.035) * rng.permutation([1, rng.uniform(0.5, 1), 0.3])
    for _ in range(25):
        hand.carry(place + rng.uniform(-1, 1, 3) * spread)
        hand.pause(rng.uniform(0.4, 2))
    return [], []


def reach(rng, hand):
    """Go down to a place, up, and down again."""
    place, height = somewhere(rng, [0, 0, 1]).centre, rng.uniform(0.06, 0.2)
    for up in (1, 0, 1, 0):
        aside = upright(rng.uniform(0, 7)) * rng.uniform(0, 0.3)
        hand.carry(place + height * (aside + np.array([0, 0, up * rng.uniform(0.8, 1)])))
    hand.pause(rng.uniform(1, 2))
    return [], []


def slope(rng, hand):
    """Wipe a slope, whose lower edge dips 2 to 4 cm through a floor."""
    floor, tilt = somewhere(rng, [0, 0, 1]), np.radians(rng.uniform(30, 70))
    wall = Wall(upright(rng.uniform(0, 7)) * np.sin(tilt) + [0, 0, np.cos(tilt)], np.zeros(3))
    drawn = Hand(rng, wall.centre)
    drawn.wipe(wall, rng.choice(["circle", "ellipse", "zigzag"]), rng.uniform(0.22, 0.3))
    path = np.vstack(drawn.pieces[3:])
    lift = floor.centre[2] - rng.uniform(0.02, 0.04) - path[:, 2].min()
    centre = np.r_[GOAL[:2] - 0.2 * wall.normal[:2], lift]
    hand.carry(centre + path[0], bow=0)
    hand.follow(centre + path)
    return [plane(floor)], [floor, Wall(wall.normal, centre)]


KINDS = {pattern: partial(one_wall, pattern=pattern) for pattern in PATTERNS}
KINDS |= {
    make.__name__: make
    for make in (
        *(three_passes, two_loops, dense, level, palm, rough, rough_again, rub, pause, again),
        *(twice, replace, corner, box, rubbed_box, curve),
        *(shaky, shaky_carry, carry, one_way, two_passes, lean, push, wipe_and_push),
        *(lift_off, wide, loop_rises, fidget, reach, slope),
    )
}
KINDS["rubbed_curve"] = partial(curve, pattern="rub")


def generate(kind, seed, rate=None):
    """One grasp. The same seed gives the same path at any `rate`; None draws 25 to 500 Hz."""
    rng = np.random.default_rng([seed, *kind.encode()])
    drawn = 25 * 20 ** rng.random()
    hand = Hand(rng, GOAL + 0.03 * direction(rng))
    before, walls = KINDS[kind](rng, hand)
    if rng.random() < 0.75:
        hand.carry(GOAL + 0.03 * direction(rng))
    t, x = hand.record(rate or drawn)
    return Case(kind, t, x, GOAL, before, [(wall.normal, wall.centre) for wall in walls])
