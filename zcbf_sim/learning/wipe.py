"""Learn walls from a real hand: wipe where the wall should be; push through a wall to remove it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from zcbf_sim.arrays import Array
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.barriers.plane import Plane
from zcbf_sim.errors import InputError
from zcbf_sim.learning import trail
from zcbf_sim.learning.base import Learner
from zcbf_sim.learning.moments import Vector
from zcbf_sim.learning.patch import AREA, STEEP_LINE, Patch, measure, misfit, refit
from zcbf_sim.learning.pushes import Watch, is_steep
from zcbf_sim.learning.search import LONGEST, NONE, STRIDE, SURE, last_wipe, new_table, search

REST = 0.8  # s without a new bead: the hand has stopped
JUMP = 0.5  # m between two samples: the path in between is unknown
SEARCHES = 2  # at most, for one sample
LOOK = 12  # beads by which a wipe grows between fits
OVER = 24  # beads after its end at which a wipe is over
GROWTH = 1.6  # of a wipe between two refinements
WORTH_TELLING, WORTH_KEEPING = 0.004, 0.0005  # m that a wall must move: mid-wipe, and at the end
EARLIER_GRASP, THIS_GRASP = 25.0, 2000.0  # beads that a wall's earlier wipes count for at most
SIDE = 0.005  # m: a goal nearer to a wall than this does not say which side is allowed


@dataclass
class Wipe:
    """The latest wipe: the beads after `start` up to `end`, and what has come of them."""

    start: int
    end: int
    grade: int
    patch: Patch | None = None
    wall: Watch | None = None  # that it made or refines
    known: Plane | None = None  # that wall as it was before, if it is not new
    looked: tuple[int, int] = (0, 0)  # the stretch last fitted
    told: int = 0  # its length at the last event
    settled: bool = False  # fitted as a finished wipe
    refused: bool = False
    pushed: int = -1  # the bead at which the hand went through its wall


class WipeLearner(Learner):
    """Makes a wall from three or more passes, or two or more loops, over a roughly flat patch.

    Rubbing along one level line makes a vertical wall, wiping a known wall refines it, and pushing
    more than `delta` metres through a wall removes it. A one-way motion teaches nothing.
    """

    def __init__(
        self, goals: ArrayLike, barriers: Iterable[Barrier] = (), *, delta: float = 0.02
    ) -> None:
        super().__init__(goals, barriers, delta=delta)
        if self._dimension != 3:
            raise InputError("WipeLearner works in 3-D: give goals as x, y, z, or use PaperLearner")
        self._trail, self._table = trail.new_trail(), new_table()
        self._clouds: dict[Plane, Array] = {}  # the sums of each wall's finished wipes
        self._forget()

    def warm_up(self) -> None:
        is_steep(self._trail, 0, (0.0, 0.0, 1.0), (0.0, 0.0, 0.0), self.delta)
        rehearsal = WipeLearner([0, 0, 1])
        for strokes in (3, 6):  # a wall, then the same again
            for step in range(10 * strokes + 1):
                rehearsal.update(step, (abs(step % 20 - 10) / 100, step / 500, 0))
            rehearsal.release()

    def _forget(self) -> None:
        self._x: Vector | None = None
        self._wipe: Wipe | None = None
        self._touch: tuple[Watch, Patch] | None = None
        self._watches = [Watch(wall) for wall in self._planes()]
        self._clouds = {
            wall: _capped(sums, EARLIER_GRASP)
            for wall, sums in self._clouds.items()
            if wall in self._barriers
        }

    def _sample(self, t: float, x: Array) -> None:
        here: Vector = tuple(x.tolist())
        before, self._x = self._x, here
        if before is None or math.dist(before, here) > JUMP:
            self._close()
            trail.begin(self._trail, here)
            self._table[0] = self._last = self._searched = self._earliest = 0
            self._moved = t
        else:
            last = trail.extend(self._trail, self._last, before, here)
            if last > self._last:
                self._last, self._moved = last, t
                self._search()
        resting = t - self._moved > REST
        if self._wipe is not None:
            self._attend(self._wipe, here, resting)
        for watch in tuple(self._watches):
            if watch.is_pushed(here, self.delta, self._trail, self._last, resting):
                self._push_through(watch)
        self.wiping = self._wall_in_hand(here, resting)

    def _finish(self) -> None:
        self._close()
        for watch in tuple(self._watches):
            if watch.doubt is not None:
                self._push_through(watch)

    def _search(self) -> None:
        """Read the new beads, and keep `_wipe` the last wipe of the best reading."""
        steps = (self._last - self._searched) // STRIDE
        most = math.ceil(steps / SEARCHES)
        while steps > 0:
            step = min(steps, most)
            steps -= step
            wipe, earliest = self._wipe, self._earliest
            if wipe is not None and wipe.wall is not None and self._searched - wipe.end > OVER:
                earliest = wipe.start + (wipe.end - wipe.start) // 4  # the next cannot swallow it
            done, self._searched = self._searched, self._searched + STRIDE * step
            search(self._trail, self._table, earliest, done, self._searched)
            start, end, grade = last_wipe(self._table, self._searched)
            if grade != NONE and end == self._searched:
                self._adopt(start, end, grade)

    def _adopt(self, start: int, end: int, grade: int) -> None:
        wipe = self._wipe
        if wipe is not None:
            earlier = last_wipe(self._table, start)
            if earlier[2] != NONE and earlier[1] > wipe.start and earlier[0] >= self._earliest:
                wipe.start, wipe.end, wipe.grade = earlier
                self._close()
            elif start >= wipe.end:
                self._close()
        if self._wipe is None:
            self._wipe = Wipe(start, end, grade)
        wipe = self._wipe
        wipe.start, wipe.end, wipe.grade, wipe.settled = start, end, grade, False
        if end - start > LONGEST - OVER:
            self._close()

    def _attend(self, wipe: Wipe, x: Vector, resting: bool) -> None:
        """Fit the wipe again if it has changed enough, or is over."""
        if wipe.settled:
            if self._last - wipe.end > trail.RING - LONGEST - 100:
                self._close()
        elif resting or self._last - wipe.end > OVER:
            self._look(wipe, finished=True)
        elif abs(wipe.start - wipe.looked[0]) + wipe.end - wipe.looked[1] >= LOOK:
            self._look(wipe, finished=False)

    def _close(self) -> None:
        """Have done with the wipe: its beads now belong to its wall."""
        wipe, self._wipe = self._wipe, None
        if wipe is None:
            return
        if not wipe.settled or wipe.looked != (wipe.start, wipe.end):
            self._look(wipe, finished=True, least=WORTH_KEEPING)
        if wipe.wall is not None and wipe.patch is not None:
            sums = wipe.patch.sums + self._clouds.pop(wipe.known, 0.0)
            self._clouds[wipe.wall.wall] = _capped(sums, THIS_GRASP)
        self._earliest = wipe.end

    def _look(self, wipe: Wipe, finished: bool, least: float = WORTH_KEEPING) -> None:
        """Fit the wipe, and add, refine or refuse its wall if the time has come."""
        wipe.looked, wipe.settled = (wipe.start, wipe.end), finished
        if wipe.end <= wipe.pushed + OVER:
            return
        patch = wipe.patch = measure(self._trail, wipe.start, wipe.end)
        twin, known = self._twin(wipe, patch)
        if twin is not None:
            self._hold(twin, wipe, patch)
        if not finished and (wipe.grade != SURE or (patch.spreading and twin is None)):
            return
        if known is not wipe.known:
            self._withdraw(wipe)
            wipe.wall, wipe.known = twin, known
        centre, normal, rms = patch.centre, patch.normal, patch.rms
        if known is not None:
            cloud = self._clouds.get(known)
            sums = patch.sums if cloud is None else patch.sums + cloud
            centre, normal, rms = refit(sums, tuple(known.normal.tolist()))
        if wipe.wall is not None:
            self._hold(wipe.wall, wipe, patch)
            if not self._is_news(wipe, wipe.wall, patch, centre, normal, finished):
                return
        wall = Plane(normal, -_dot(normal, centre))
        if known is None:
            wall = self._facing_goals(wall.normal, centre)
        objection = self._objection(wall) or (known is None and self._doubt(wall, patch))
        if objection:
            if finished and known is None:
                self._withdraw(wipe)
            sure = wipe.grade == SURE or patch.shape != STEEP_LINE
            if not wipe.refused and sure and (finished or patch.shape == AREA):
                wipe.refused = True
                self._announce("refused", objection, wall, rms)
            return
        wipe.told = wipe.end - wipe.start
        verb = "wiped" if patch.shape == AREA else "rubbed"
        reason = f"{verb} for {wipe.told * trail.SPACING:.1f} m"
        if wipe.wall is not None:
            self._refine(wipe.wall.wall, wall, reason, rms)
            wipe.wall.follow(wall)
            return
        watch = Watch(wall)
        since = trail.lowest(self._trail, wipe.end, self._last, watch.normal) + wall.offset
        if since < -max(self.delta, 4 * rms):
            wipe.pushed = self._last  # the hand has gone through it already
            return
        wipe.wall = watch
        self._watches.append(watch)
        self._add(wall, reason, rms)
        self._hold(watch, wipe, patch)

    def _twin(self, wipe: Wipe, patch: Patch) -> tuple[Watch | None, Plane | None]:
        """The wall that `patch` lies on, and that wall as it was before this wipe."""
        best: tuple[Watch | None, Plane | None] = (None, None)
        least = math.inf
        for watch in self._watches:
            wall, normal = watch.wall, watch.normal
            if watch is wipe.wall:
                if wipe.known is None:
                    continue
                wall, normal = wipe.known, tuple(wipe.known.normal.tolist())
            if abs(watch.height(patch.centre)) < self.delta + 3 * patch.size:
                distance = misfit(patch.sums, patch.shape, normal, wall.offset, self.delta)
                if distance < least:
                    best, least = (watch, wall), distance
        return best

    def _hold(self, watch: Watch, wipe: Wipe, patch: Patch) -> None:
        """Note that the hand is wiping this wall."""
        watch.rms = patch.rms
        watch.forgive(wipe.start, wipe.end)
        self._touch = watch, patch

    def _is_news(
        self, wipe: Wipe, old: Watch, patch: Patch, centre: Vector, normal: Vector, finished: bool
    ) -> bool:
        swing = math.sqrt(max(1 - _dot(normal, old.normal) ** 2, 0.0))
        moved = abs(old.height(centre)) + 2 * patch.size * swing
        if finished:
            return moved > WORTH_KEEPING
        grown = wipe.end - wipe.start > GROWTH * wipe.told
        return moved > (WORTH_TELLING if grown else self.delta * 0.75)

    def _doubt(self, wall: Plane, patch: Patch) -> str:
        """Why a new wall is not settled by its patch, or nothing if it is."""
        if patch.shape == STEEP_LINE:
            return "a line that is not level fits many walls; rub level, or wipe a patch"
        if (self._goals @ wall.normal).max() + wall.offset < (
            SIDE if patch.shape == AREA else self.delta
        ):
            return "it runs through the goal, so neither side is the allowed one"
        return ""

    def _withdraw(self, wipe: Wipe) -> None:
        """Take back what the wipe did, now that more of it shows that it meant something else."""
        watch, reason = wipe.wall, "the rest of the wipe lay elsewhere"
        if watch is not None and wipe.known is None:
            self._drop(watch, reason)
        elif watch is not None and wipe.known is not None and watch.wall is not wipe.known:
            self._refine(watch.wall, wipe.known, reason, watch.rms)
            watch.follow(wipe.known)
        wipe.wall = wipe.known = None

    def _push_through(self, watch: Watch) -> None:
        wipe = self._wipe
        if wipe is not None and (watch is wipe.wall or (self._touch and watch is self._touch[0])):
            wipe.wall, wipe.known, wipe.pushed = None, None, self._last
        self._drop(watch, f"pushed through by more than {1000 * self.delta:g} mm")

    def _drop(self, watch: Watch, reason: str) -> None:
        self._watches.remove(watch)
        self._clouds.pop(watch.wall, None)
        if self._touch is not None and self._touch[0] is watch:
            self._touch = None
        self._remove(watch.wall, reason)

    def _wall_in_hand(self, x: Vector, resting: bool) -> Plane | None:
        if self._touch is None:
            return None
        watch, patch = self._touch
        away = abs(watch.height(x))
        if self._wipe is not None and self._last - self._wipe.end <= STRIDE:
            on_it = away < max(self.delta, 4 * patch.rms)
        else:
            near = math.dist(x, patch.centre) < 3 * patch.size
            on_it = near and away < max(self.delta / 2, 3 * patch.rms)
        if resting or not on_it:
            self._touch = None
            return None
        return watch.wall


def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _capped(sums: Array, count: float) -> Array:
    return sums * min(1.0, count / sums[0])
