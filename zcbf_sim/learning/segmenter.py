"""Follow the hand's path sample by sample, and say which segment of it is the latest wipe."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from zcbf_sim.learning.polyline import RING, SPACING, begin, extend, new_polyline
from zcbf_sim.learning.segmentation import LONGEST, STRIDE, last_wipe, new_table, search
from zcbf_sim.learning.strokes import CONFIDENT, MINIMAL, NO_WIPE
from zcbf_sim.vectors import Vector

REST_TIME = 0.8  # s without a new vertex: the hand has stopped, and is not just turning round
LONGEST_JUMP = 0.5  # m between two samples, beyond which the path in between is unknown
MOST_SEARCHES = 2  # for one sample, which bounds the time that it takes
WIPE_OVER = 24  # vertices (14 cm) that have not extended a wipe, after which it is over
# Vertices after its end at which a wipe must be closed, before its start leaves the ring buffer.
STALE = RING - LONGEST - int(LONGEST_JUMP / SPACING) - 2
# Of a wipe that is over, by its grade: the next one may claim only the rest.
KEPT_SHARE = {MINIMAL: 0.25, CONFIDENT: 0.6}


@dataclass
class Segment:
    """The vertices (start, end]. All three fields change as more of the path arrives."""

    start: int
    end: int
    grade: int


class Segmenter:
    """Segments one grasp. `on_close` gets each wipe once, when the path can no longer change it."""

    def __init__(self, on_close: Callable[[Segment], None]) -> None:
        self.polyline, self._table = new_polyline(), new_table()
        self._on_close = on_close
        self.last = self._searched = self._earliest = 0  # vertex numbers
        self._moved = 0.0
        self.forget()

    def forget(self) -> None:
        self._x: Vector | None = None
        self.wipe: Segment | None = None
        self.resting = False

    def step(self, t: float, x: Vector) -> None:
        before, self._x = self._x, x
        if before is None or math.dist(before, x) > LONGEST_JUMP:
            self.close()
            begin(self.polyline, x)
            self._table[0] = self.last = self._searched = self._earliest = 0
            self._moved = t
        else:
            last = extend(self.polyline, self.last, before, x)
            if last > self.last:
                self.last, self._moved = last, t
                self._catch_up()
        self.resting = t - self._moved > REST_TIME

    def close(self) -> None:
        wipe, self.wipe = self.wipe, None
        if wipe is not None:
            self._earliest = wipe.end
            self._on_close(wipe)

    def _catch_up(self) -> None:
        steps = (self.last - self._searched) // STRIDE
        most = math.ceil(steps / MOST_SEARCHES)
        while steps > 0:
            wipe, earliest = self.wipe, self._earliest
            if wipe is not None and self._searched - wipe.end > WIPE_OVER:
                earliest = wipe.start + int(KEPT_SHARE[wipe.grade] * (wipe.end - wipe.start))
            done = self._searched
            self._searched += STRIDE * min(steps, most)
            steps -= most
            start, end, grade = search(self.polyline, self._table, earliest, done, self._searched)
            if grade != NO_WIPE and end == self._searched:
                self._adopt(start, end, grade)
        if self.wipe is not None and self.last - self.wipe.end > STALE:
            self.close()

    def _adopt(self, start: int, end: int, grade: int) -> None:
        """Take a better partition: the same wipe with other ends, or the next one."""
        wipe = self.wipe
        if wipe is not None and start > wipe.start:
            first, last, earlier_grade = last_wipe(self._table, start)
            if earlier_grade != NO_WIPE and first >= self._earliest and last > wipe.start:
                wipe.start, wipe.end, wipe.grade = first, last, earlier_grade
            if start >= wipe.end:
                self.close()
        if self.wipe is None:
            self.wipe = Segment(start, end, grade)
        else:
            self.wipe.start, self.wipe.end, self.wipe.grade = start, end, grade
        if end - start > LONGEST - WIPE_OVER:
            self.close()  # the rest of so long a wipe refines the wall that this part made
