"""Synthetic spirals round things of known shape, for the tests and the benchmark."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull

from tests.learning.cases import Case, upright
from tests.learning.hand import DT, Hand
from zcbf_sim.barriers.hull import Hull

AXIS = np.array([-0.5, 0.1, 0.0])
COVERED, BEYOND = 0.005, 0.03  # m that a thing may stick out, and a barrier reach past the path


@dataclass
class Circling(Case):
    thing: np.ndarray  # points on it, over the height that is circled
    path: np.ndarray  # the samples of the spiral alone

    def fault(self, barriers):
        """What is wrong with the barriers, or nothing."""
        if [(type(barrier), barrier.applies_to) for barrier in barriers] != [(Hull, "arm")]:
            return f"made {[type(barrier).__name__ for barrier in barriers]}"
        points, heights = barriers[0].points, self.path[:, 2]
        if (bare := outside(points, self.thing)) > COVERED:
            return f"left {1000 * bare:.0f} mm bare"
        outline = Hull(self.path[ConvexHull(self.path[:, :2]).vertices, :2])
        if (most := max(outline.evaluate(point)[0] for point in points[:, :2])) > BEYOND:
            return f"{1000 * most:.0f} mm too wide"
        tall = max(heights.min() - points[:, 2].min(), points[:, 2].max() - heights.max())
        return f"{1000 * tall:.0f} mm too tall" if tall > BEYOND else ""


def outside(points, others):
    """How far the furthest of `others` is beyond a face of the hull of `points`."""
    faces = ConvexHull(points).equations
    return (others @ faces[:, :-1].T + faces[:, -1]).max()


def ring(angle, half, power, twist):
    """Points on a superellipse: an ellipse for a `power` of 2, and nearly a box for 12."""
    way = np.column_stack([np.cos(angle), np.sin(angle)])
    flat = half * way / (abs(way) ** power).sum(axis=1, keepdims=True) ** (1 / power)
    return np.outer(flat[:, 0], upright(twist)) + np.outer(flat[:, 1], upright(twist + np.pi / 2))


def generate_spiral(seed, rate=None):
    """A carry, two to five turns round a thing 6 to 40 cm across, and mostly a carry away."""
    rng = np.random.default_rng([seed, 77])
    drawn = 25 * 20 ** rng.random()
    across = rng.uniform(0.06, 0.4)
    half = np.array([across, max(across * min(rng.uniform(0.4, 1.4), 1), 0.06)]) / 2
    power, twist, gap = rng.choice([2, 2, 5, 20]), rng.uniform(0, 7), rng.uniform(0.005, 0.025)
    turns, height = max(rng.uniform(1.3, 5), 2), max(rng.uniform(0.04, 0.3), 0.08)
    s = np.linspace(0, 1, 1500)
    angle = rng.uniform(0, 7) + rng.choice([-1, 1]) * 2 * np.pi * turns * s
    climb = s + rng.uniform(-0.6, 0.6) * np.sin(2 * np.pi * s) / (2 * np.pi)
    climb = climb if rng.random() < 0.5 else 1 - climb
    narrowing = (rng.random() < 0.25) * rng.uniform(0, 0.4)
    taper = 1 - narrowing * climb[:, None]
    lift = AXIS + np.outer(height * climb, [0, 0, 1])
    path = lift + ring(angle, half * taper + gap, power, twist)
    path += np.outer(rng.uniform(0, 0.006) * np.sin(angle + rng.uniform(0, 7)), [0, 0, 1])
    # A hand clears a cone all the way round only if the cone is as narrow as its next turn.
    thing = lift + ring(7 * angle, half * (taper - 1.6 * narrowing / turns), power, twist)

    def away(end, before):
        """Somewhere from which a straight carry does not go through the thing."""
        tangent = (end - before) / np.linalg.norm(end - before)
        out = np.cross(tangent, [0, 0, 1])
        out *= np.sign(out @ (end - AXIS))
        way = (
            out * rng.uniform(0.05, 1) + tangent * rng.uniform(-1, 1) + [0, 0, rng.uniform(-1, 1.5)]
        )
        return end + way / np.linalg.norm(way) * rng.uniform(0.1, 0.3)

    hand = Hand(rng, away(path[0], path[3]))
    hand.speed, hand.stray = rng.uniform(0.08, 0.5), rng.uniform(0.001, 0.004)
    hand.hesitant, hand.tremor = rng.random() < 0.5, rng.uniform(0.0003, 0.0015)
    hand.carry(path[0])
    began = sum(map(len, hand.pieces))
    hand.follow(path)
    ended = sum(map(len, hand.pieces))
    if rng.random() < 0.8:
        hand.carry(away(path[-1], path[-4]))
    t, x = hand.record(rate or drawn)
    circled = x[(t >= began * DT) & (t <= ended * DT)]
    thing = thing[(thing[:, 2] >= circled[:, 2].min()) & (thing[:, 2] <= circled[:, 2].max())]
    goal = AXIS + 0.35 * upright(rng.uniform(0, 7)) + [0, 0, rng.uniform(-0.1, 0.4)]
    return Circling("boxy" if power > 2 else "round", t, x, goal, [], [], thing, circled)
