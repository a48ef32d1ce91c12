"""Tell a push through a wall from a hand that strays while it wipes."""

import math

from zcbf_sim.arrays import Array
from zcbf_sim.barriers.plane import Plane
from zcbf_sim.compiled import compiled
from zcbf_sim.learning.moments import Vector, dot
from zcbf_sim.learning.trail import RING, SPACING, bead

STEEP = 0.45  # depth gained for each metre of path, from which a crossing is plainly a push
FAR = 2.5  # times δ: this far beyond a wall or inside it, the hand is not wiping it
STRAY = 4.0  # times a wipe's RMS error: how far its hand may stray


class Watch:
    """The hand against one wall during one grasp.

    Beyond δ, a steep or deep crossing removes the wall at once. A glancing one is in doubt: it is
    forgiven if a wipe of that wall takes it in, and counts once the hand stops or leaves.
    """

    def __init__(self, wall: Plane) -> None:
        self.highest = -math.inf
        self.rms = 0.0  # of the wipe that the hand is making here
        self.doubt: int | None = None  # the bead of the last glancing crossing
        self.depth = 0.0
        self.follow(wall)

    def follow(self, wall: Plane) -> None:
        self.wall = wall
        x, y, z = wall.normal.tolist()
        self.normal: Vector = (x, y, z)

    def height(self, x: Vector) -> float:
        normal = self.normal
        return normal[0] * x[0] + normal[1] * x[1] + normal[2] * x[2] + self.wall.offset

    def forgive(self, start: int, end: int) -> None:
        if self.doubt is not None and start <= self.doubt <= end:
            self.doubt, self.depth = None, 0.0

    def is_pushed(self, x: Vector, delta: float, trail: Array, last: int, resting: bool) -> bool:
        h = self.height(x)
        if h > self.highest:
            self.highest = h
        stray = STRAY * self.rms
        # A grasp that began beyond the wall has to go further out still.
        further = delta if self.highest < -delta else delta / 2
        if h < -delta and h < -stray and h < self.highest - further:
            self.doubt, self.depth = last, max(self.depth, -h)
            if h < -FAR * delta - stray / 2 or is_steep(trail, last, self.normal, x, delta):
                return True
        if self.doubt is None:
            if h > FAR * delta + stray:
                self.rms = 0.0
            return False
        return resting or h > FAR * delta or last - self.doubt > RING // 2


@compiled
def is_steep(trail: Array, last: int, normal: Vector, x: Vector, drop: float) -> bool:
    """Whether the hand came its last `drop` metres against `normal` by a short way."""
    beads = min(int(drop / (STEEP * SPACING)) + 1, RING - 1)
    for number in range(last, last - beads, -1):
        if number < 0 or dot(normal, bead(trail, number)) > dot(normal, x) + drop:
            return True
    return False
