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
                wall.normal @ normal > np.cos(np.radians(degrees))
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


KINDS = {pattern: partial(one_wall, pattern=pattern) for pattern in PATTERNS}
KINDS |= {
    make.__name__: make
    for make in (
        *(three_passes, two_loops, dense, level, palm, rough, rough_again, rub, pause, again),
        *(twice, replace, corner, box, rubbed_box, curve),
        *(shaky, shaky_carry, carry, one_way, two_passes, lean, push, wipe_and_push),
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
