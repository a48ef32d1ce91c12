"""Follow the hand's path sample by sample, and say which stretch of it is the latest wipe."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from zcbf_sim.learning.search import BARE, LONGEST, NONE, STRIDE, SURE, last_wipe, new_table, search
from zcbf_sim.learning.trail import RING, SPACING, begin, extend, new_trail
from zcbf_sim.vectors import Vector

REST = 0.8  # s without a new bead: the hand has stopped
JUMP = 0.5  # m between two samples: the path in between is unknown
SEARCHES = 2  # at most, for one sample
OVER = 24  # beads after its end at which a wipe is over
STALE = RING - LONGEST - int(JUMP / SPACING) - 2  # and at which its start may leave the ring
KEPT = {BARE: 0.25, SURE: 0.6}  # of a wipe that is over: the next one may claim only the rest


@dataclass
class Stretch:
    """The beads after `start` up to `end`. All three fields change as more of the path arrives."""

    start: int
    end: int
    grade: int


class Reader:
    """Reads one grasp. `on_close` gets each wipe once, when later beads can no longer change it."""

    def __init__(self, on_close: Callable[[Stretch], None]) -> None:
        self.trail, self._table = new_trail(), new_table()
        self._on_close = on_close
        self.last = self._searched = self._earliest = 0  # bead numbers
        self._moved = 0.0
        self.forget()

    def forget(self) -> None:
        self._x: Vector | None = None
        self.wipe: Stretch | None = None
        self.resting = False

    def step(self, t: float, x: Vector) -> None:
        before, self._x = self._x, x
        if before is None or math.dist(before, x) > JUMP:
            self.close()
            begin(self.trail, x)
            self._table[0] = self.last = self._searched = self._earliest = 0
            self._moved = t
        else:
            last = extend(self.trail, self.last, before, x)
            if last > self.last:
                self.last, self._moved = last, t
                self._catch_up()
        self.resting = t - self._moved > REST

    def close(self) -> None:
        wipe, self.wipe = self.wipe, None
        if wipe is not None:
            self._earliest = wipe.end
            self._on_close(wipe)

    def _catch_up(self) -> None:
        steps = (self.last - self._searched) // STRIDE
        most = math.ceil(steps / SEARCHES)
        while steps > 0:
            wipe, earliest = self.wipe, self._earliest
            if wipe is not None and self._searched - wipe.end > OVER:
                earliest = wipe.start + int(KEPT[wipe.grade] * (wipe.end - wipe.start))
            done = self._searched
            self._searched += STRIDE * min(steps, most)
            steps -= most
            start, end, grade = search(self.trail, self._table, earliest, done, self._searched)
            if grade != NONE and end == self._searched:
                self._adopt(start, end, grade)
        if self.wipe is not None and self.last - self.wipe.end > STALE:
            self.close()

    def _adopt(self, start: int, end: int, grade: int) -> None:
        """Take a better reading: the same wipe with other ends, or the next one."""
        wipe = self.wipe
        if wipe is not None and start > wipe.start:
            first, last, earlier_grade = last_wipe(self._table, start)
            if earlier_grade != NONE and first >= self._earliest and last > wipe.start:
                wipe.start, wipe.end, wipe.grade = first, last, earlier_grade
            if start >= wipe.end:
                self.close()
        if self.wipe is None:
            self.wipe = Stretch(start, end, grade)
        else:
            self.wipe.start, self.wipe.end, self.wipe.grade = start, end, grade
        if end - start > LONGEST - OVER:
            self.close()  # the rest of so long a wipe refines the wall that this part made
