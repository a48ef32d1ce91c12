"""Tell a push through a wall from a hand that strays while it wipes."""

import math

from zcbf_sim.barriers.plane import Plane
from zcbf_sim.learning.reader import Reader, Stretch
from zcbf_sim.learning.search import LONGEST
from zcbf_sim.learning.trail import SPACING, height_range
from zcbf_sim.vectors import Vector

STEEP = 0.45  # depth gained for each metre of path, from which a crossing is plainly a push
SLIDE = 0.12  # m along a wall, after which the hand may be on the first pass of a wipe
FAR = 2.5  # times δ: this far beyond a wall or inside it, the hand is not wiping it
STRAY = 4.0  # times a wipe's RMS error: how far its hand may stray


class Watch:
    """The hand against one wall during one grasp.

    Beyond δ, a steep or deep crossing removes the wall at once. A glancing one is in doubt: it is
    forgiven if a wipe of that wall takes it in, and counts once the hand stops or leaves.
    """

    def __init__(self, wall: Plane) -> None:
        self.rms = 0.0  # of the wipe that the hand is making here
        self.doubt: int | None = None  # the bead of the last glancing crossing
        self._drifting = False
        self._highest = -math.inf
        self.follow(wall)

    def follow(self, wall: Plane) -> None:
        self.wall = wall
        self.normal: Vector = tuple(wall.normal.tolist())

    def height(self, x: Vector) -> float:
        normal = self.normal
        return normal[0] * x[0] + normal[1] * x[1] + normal[2] * x[2] + self.wall.offset

    def distance(self, centre: Vector, normal: Vector, radius: float) -> float:
        """How far from the wall a disc gets."""
        cosine = self.height(normal) - self.wall.offset
        return abs(self.height(centre)) + radius * math.sqrt(max(1 - cosine * cosine, 0.0))

    def note_wipe(self, wipe: Stretch, rms: float) -> None:
        self.rms = rms
        if self.doubt is not None and wipe.start <= self.doubt <= wipe.end:
            self.doubt = None

    def is_pushed(self, x: Vector, delta: float, reader: Reader) -> bool:
        h, stray = self.height(x), STRAY * self.rms
        if h > self._highest:
            self._highest = h
        # A grasp that began beyond the wall has to go further out still.
        further = delta if self._highest < -delta else delta / 2
        if h < -delta and h < -stray and h < self._highest - further:
            steep = self._peak(reader, delta / STEEP) > h + delta
            may_stray = not stray or h > -2 * stray
            sliding = may_stray and self._peak(reader, SLIDE) < max(delta, stray)
            if h < -FAR * delta - stray / 2 or (steep and not sliding):
                return True
            # A wiping hand that drifts out and back in has only strayed.
            self._drifting = bool(stray) and not steep and (self.doubt is None or self._drifting)
            self.doubt = reader.last
        elif self._drifting:
            self.doubt, self._drifting = None, False
        if self.doubt is not None:
            return reader.resting or h > FAR * delta or reader.last - self.doubt > LONGEST
        if h > FAR * delta + stray:
            self.rms = 0.0
        return False

    def _peak(self, reader: Reader, path: float) -> float:
        """The highest h in the last `path` metres, or ∞ if the grasp is shorter than that."""
        start = reader.last - int(path / SPACING)
        if start < 0:
            return math.inf
        return height_range(reader.trail, start, reader.last, self.normal)[1] + self.wall.offset
