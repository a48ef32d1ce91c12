"""A synthetic hand that carries, pauses and wipes, with stray and tremor."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

DT = 0.004


class Wall(NamedTuple):
    normal: np.ndarray
    centre: np.ndarray


def direction(rng):
    vector = rng.normal(size=3)
    return vector / np.linalg.norm(vector)


def strokes(corners):
    return [np.array(pair) for pair in pairwise(corners)]


def zigzag(rng, count):
    n = count or rng.integers(4, 9)
    ends = (-1) ** np.arange(n + 1) * rng.uniform(0.42, 0.5, n + 1)
    return strokes(np.column_stack([ends, np.linspace(-0.5, 0.5, n + 1) * rng.uniform(0.5, 1)]))


def raster(rng, count):
    rows = np.linspace(-0.5, 0.5, count or rng.integers(4, 8)) * rng.uniform(0.5, 1)
    return strokes([(end * (-1) ** k, y) for k, y in enumerate(rows) for end in (-0.5, 0.5)])


def rub(rng, count):
    n = count or rng.integers(3, 9)
    return strokes([((-1) ** k * rng.uniform(0.43, 0.5), 0) for k in range(n + 1)])


def loops(rng, count, aspect=1.0, inner=1.0, drift=0.0, lobes=1):
    s = np.linspace(0, 1, 600)
    angle = 2 * np.pi * (count or rng.uniform(2, 4.5)) * s + rng.uniform(0, 7)
    radius = (inner + (1 - inner) * s) * (1 - drift) / 2
    x, y = radius * np.cos(angle) + drift * (s - 0.5), aspect * radius * np.sin(lobes * angle)
    return [np.column_stack([x, y])[:: rng.choice([-1, 1])]]


def scribble(rng, count):
    angles = np.cumsum(np.pi + rng.uniform(-1.1, 1.1, (count or rng.integers(6, 12)) + 1))
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    points *= rng.uniform(0.3, 0.5, (len(points), 1))
    return [CubicSpline(np.linspace(0, 1, len(points)), points)(np.linspace(0, 1, 600))]


def star(rng, count):
    angles = 0.8 * np.pi * np.arange((count or rng.integers(5, 11)) + 1)
    return strokes(np.column_stack([np.cos(angles), np.sin(angles)]) / 2)


def polygon(rng, count):
    sides = rng.integers(3, 6)
    angles = 2 * np.pi * np.arange(sides * (count or rng.integers(2, 4)) + 1) / sides
    return strokes(np.column_stack([np.cos(angles), np.sin(angles)]) / 2)


def sawtooth(rng, count):
    """Level one way and slanting back, like a Z."""
    n = count or rng.integers(3, 8)
    rows = np.arange(n + 1) // 2 / (n // 2) - 0.5
    return strokes(np.column_stack([(-1) ** np.arange(n + 1) / 2, rows * rng.uniform(0.5, 1)]))


def wiper(rng, count):
    """Arcs about the elbow, each a little further out."""
    n = count or rng.integers(4, 9)
    s = np.linspace(0, 1, 600)
    angle, radius = 0.5 * np.cos(n * np.pi * s), 0.8 + rng.uniform(0.3, 0.5) * s
    return [np.column_stack([radius * np.sin(angle), radius * np.cos(angle) - 1])]


def hatch(rng, count):
    first, second = zigzag(rng, count), [stroke[:, ::-1] for stroke in zigzag(rng, count)]
    return [*first, np.array([first[-1][-1], second[0][0]]), *second]


def stitches(rng, count):
    """Short passes that travel a long way sideways."""
    n = count or rng.integers(8, 14)
    length = rng.uniform(0.5, 0.7)
    return strokes([(k / n - 0.5, (-1) ** k * length / 2) for k in range(n + 1)])


PATTERNS = {
    "zigzag": zigzag,
    "raster": raster,
    "circle": loops,
    "ellipse": lambda rng, count: loops(rng, count, aspect=rng.uniform(0.4, 0.8)),
    "spiral": lambda rng, count: loops(rng, count, inner=rng.uniform(0.1, 0.5)),
    "drifting": lambda rng, count: loops(rng, count, drift=rng.uniform(0.2, 0.5)),
    "eight": lambda rng, count: loops(rng, count, aspect=rng.uniform(0.5, 1), lobes=2),
    "scribble": scribble,
    "star": star,
    "polygon": polygon,
    "sawtooth": sawtooth,
    "wiper": wiper,
    "hatch": hatch,
    "stitches": stitches,
}


class Hand:
    """Builds a path, then `record`s it. `stray` is the RMS wander on each axis, in metres."""

    def __init__(self, rng, start):
        self.rng, self.pieces = rng, [np.array([start])]
        self.speed = 0.06 * 10 ** rng.random()
        self.stray, self.tremor = rng.uniform(0.001, 0.0025), 0.0004
        self.hesitant = False

    @property
    def at(self):
        return self.pieces[-1][-1]

    def follow(self, points):
        along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))]
        s = np.linspace(0, 1, int(max(along[-1] / self.speed, 0.25) / DT))
        eased = along[-1] * s * s * (3 - 2 * s)
        path = np.column_stack([np.interp(eased, along, axis) for axis in points.T])
        cut = self.rng.integers(1, len(path))
        self.pieces.append(path[:cut])
        if self.hesitant and self.rng.random() < 0.4:
            self.pause(self.rng.uniform(0.5, 5))
        self.pieces.append(path[cut:])

    def pause(self, seconds):
        self.pieces.append(np.tile(self.at, (int(seconds / DT) + 1, 1)))

    def carry(self, to, bow=0.08):
        s, way = np.linspace(0, 1, 40)[:, None], to - self.at
        aside = np.cross(way, direction(self.rng)) * self.rng.uniform(0, bow)
        self.follow(self.at + s * way + 4 * s * (1 - s) * aside)

    def wipe(self, wall, pattern=None, size=None, count=None):
        pattern = pattern or self.rng.choice(list(PATTERNS))
        size = size or self.rng.uniform(0.09, 0.4)
        shape = (rub if pattern == "rub" else PATTERNS[pattern])(self.rng, count)
        self.trace(wall, [size * stroke for stroke in shape], level=pattern == "rub")

    def trace(self, wall, shape, level=False):
        level = level or (abs(wall.normal[2]) < 0.9 and self.rng.random() < 0.4)
        first = np.cross(wall.normal, [0, 0, 1] if level else direction(self.rng))
        first /= np.linalg.norm(first) * self.rng.choice([-1, 1])
        axes = np.array([first, np.cross(wall.normal, first)])
        self.carry(wall.centre + shape[0][0] @ axes)
        for stroke in shape:
            self.follow(wall.centre + stroke @ axes)

    def record(self, rate):
        """Times and positions at about `rate` Hz, with uneven gaps and a few samples lost."""
        rng = self.rng
        path = gaussian_filter1d(np.vstack(self.pieces), rng.uniform(1, 8), axis=0, mode="nearest")
        t = np.arange(len(path)) * DT
        # A hand wanders as it travels (over some 10 cm), and trembles as time passes.
        along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))]
        path += self.stray * self._noise(along, rng.uniform(0.06, 0.14))
        path += self.tremor * self._noise(t, 0.06)
        count = int(t[-1] * rate)
        times = np.cumsum(rng.uniform(0.5, 1.5, count) / rate)[rng.random(count) > 0.02]
        times = np.r_[0, times[times < t[-1]], t[-1]]
        return times, np.column_stack([np.interp(times, t, axis) for axis in path.T])

    def _noise(self, at, scale):
        knots = np.arange(-1, at[-1] / scale + 2) * scale
        return 1.07 * CubicSpline(knots, self.rng.normal(size=(len(knots), 3)))(at)
