"""Learn walls from a real hand: wipe where the wall should be; push through a wall to remove it."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from zcbf_sim.arrays import Array
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.barriers.plane import Plane
from zcbf_sim.errors import InputError
from zcbf_sim.learning.base import Learner
from zcbf_sim.learning.moments import SUMS, covariance, times
from zcbf_sim.learning.patch import AREA, STEEP_LINE, Patch, measure, misfit, refit
from zcbf_sim.learning.pushes import STRAY, Watch
from zcbf_sim.learning.reader import OVER, Reader, Stretch
from zcbf_sim.learning.search import STRIDE, SURE
from zcbf_sim.learning.trail import SPACING, height_range
from zcbf_sim.vectors import ZERO, Vector, dot

LOOK = 10  # beads by which a wipe changes between fits
GROWTH = 1.6  # of a wipe between two refinements
WORTH_TELLING, WORTH_KEEPING = 0.004, 0.001  # m that a wall must move: mid-wipe, and at the end
EARLIER_GRASP, THIS_GRASP = 25.0, 2000.0  # beads that a wall's earlier wipes count for at most
TRYING, SHORT = 90, 0.03  # beads in tries at a push, and the spread (m) of short ones
SIDE = 0.005  # m: a goal nearer to a wall than this does not say which side is allowed


@dataclass
class Lesson:
    """What has come of the latest wipe so far."""

    patch: Patch | None = None
    wall: Watch | None = None  # that it made or refines
    known: Plane | None = None  # that wall as it was before, unless it is new
    fitted: tuple[int, int] = (0, 0)  # the ends of the stretch last fitted
    finished: bool = False  # whether the hand had stopped wiping by then
    told: int = 0  # its length in beads at the last event
    refused: bool = False
    pushed: float = -math.inf  # the bead at which the hand went through its wall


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
        self._reader = Reader(self._close)
        self._clouds: dict[Plane, Array] = {}  # the sums of each wall's closed wipes
        self._forget()

    def warm_up(self) -> None:
        rehearsal = WipeLearner([0, 0, 1])
        passes = [(0.1 * (k % 2), 0.02 * k, 0.0) for k in range(7)]
        for t, x in enumerate([*passes, (0, 0, 0.3), *passes[:4], *passes[::-1], (0, 0, -0.1)]):
            for _ in range(2):
                rehearsal.update(t, x)
        rehearsal.release()
        dot(ZERO, times(covariance(np.ones(SUMS)), ZERO))

    def _forget(self) -> None:
        self._reader.forget()
        self._lesson = Lesson()
        self._touch: tuple[Watch, Patch] | None = None  # the wall under the hand, and where
        self._gone: deque[Watch] = deque(maxlen=2)  # the walls last pushed through
        self._watches = [Watch(wall) for wall in self._planes()]
        self._clouds = {
            wall: _capped(sums, EARLIER_GRASP)
            for wall, sums in self._clouds.items()
            if wall in self._barriers
        }

    def _sample(self, t: float, x: Array) -> None:
        here: Vector = tuple(x.tolist())
        reader = self._reader
        reader.step(t, here)
        if reader.wipe is not None:
            self._attend(reader.wipe, reader.resting or reader.last - reader.wipe.end > OVER)
        for watch in tuple(self._watches):
            if watch.is_pushed(here, self.delta, reader):
                self._push_through(watch)
        if self._touch is not None and not self._is_on(*self._touch, here):
            self._touch = None
        self.wiping = None if self._touch is None else self._touch[0].wall

    def _finish(self) -> None:
        self._reader.close()
        for watch in tuple(self._watches):
            if watch.doubt is not None:
                self._push_through(watch)

    def _attend(self, wipe: Stretch, finished: bool) -> None:
        """Fit the wipe again if it has changed enough, or the hand has stopped wiping."""
        lesson = self._lesson
        change = abs(wipe.start - lesson.fitted[0]) + abs(wipe.end - lesson.fitted[1])
        if change >= LOOK or (finished and (change or not lesson.finished)):
            lesson.fitted, lesson.finished = (wipe.start, wipe.end), finished
            if wipe.end > lesson.pushed + OVER:
                self._fit(wipe, lesson)

    def _close(self, wipe: Stretch) -> None:
        """Have done with a wipe: its beads now belong to its wall."""
        self._attend(wipe, finished=True)
        lesson, self._lesson = self._lesson, Lesson()
        if lesson.wall is not None and lesson.patch is not None:
            earlier = None if lesson.known is None else self._clouds.pop(lesson.known, None)
            sums = lesson.patch.sums if earlier is None else lesson.patch.sums + earlier
            self._clouds[lesson.wall.wall] = _capped(sums, THIS_GRASP)

    def _fit(self, wipe: Stretch, lesson: Lesson) -> None:
        patch = lesson.patch = measure(self._reader.trail, wipe.start, wipe.end)
        if self._is_pushing(wipe, patch):
            return
        twin, known = self._twin(lesson, patch)
        held = twin or lesson.wall
        if held is not None:
            self._hold(held, wipe, patch)
        early = (wipe.grade != SURE and patch.shape != AREA) or (patch.spreading and twin is None)
        if early and not lesson.finished:
            return
        if known is not lesson.known:
            self._withdraw(lesson)
            lesson.wall, lesson.known = twin, known
        centre, normal, rms = patch.centre, patch.normal, patch.rms
        if known is not None:
            cloud = self._clouds.get(known)
            sums = patch.sums if cloud is None else patch.sums + cloud
            centre, normal, rms = refit(sums, tuple(known.normal.tolist()))
        if lesson.wall is not None:
            grown = wipe.end - wipe.start > GROWTH * lesson.told
            least = WORTH_KEEPING if lesson.finished else WORTH_TELLING if grown else self.delta / 2
            if lesson.wall.distance(centre, normal, 2 * patch.size) < least:
                return
        wall = self._facing_goals(normal, centre)
        objection = self._objection(wall) or ("" if known else self._ambiguity(wall, patch))
        if objection:
            self._refuse(wipe, lesson, patch, objection, wall)
        elif known is None or wall.normal @ known.normal > 0:
            self._publish(wipe, lesson, patch, wall, rms)

    def _is_pushing(self, wipe: Stretch, patch: Patch) -> bool:
        """Whether a few strokes along a wall's normal are tries at pushing through it."""
        if wipe.end - wipe.start > TRYING:
            return False
        reader, spread = self._reader, covariance(patch.sums)
        whole = spread[0] + spread[1] + spread[2]
        for watch in (*self._watches, *self._gone):
            if dot(watch.normal, times(spread, watch.normal)) > 0.7 * whole:
                low, high = height_range(reader.trail, wipe.start, reader.last, watch.normal)
                # Short strokes need only touch it; long ones that do are a wipe into a corner.
                reach = self.delta / 2 if patch.size < SHORT else -self.delta
                if low + watch.wall.offset < reach < high + watch.wall.offset:
                    return True
        return False

    def _twin(self, lesson: Lesson, patch: Patch) -> tuple[Watch | None, Plane | None]:
        """The wall that `patch` lies on, and that wall as it was before this wipe."""
        best: tuple[Watch | None, Plane | None] = (None, None)
        least = math.inf
        for watch in self._watches:
            wall = lesson.known if watch is lesson.wall else watch.wall
            if wall is not None and abs(watch.height(patch.centre)) < self.delta + patch.size:
                normal = tuple(wall.normal.tolist())
                distance = misfit(
                    patch.sums, patch.shape, normal, wall.offset, watch.rms, self.delta
                )
                if distance < least:
                    best, least = (watch, wall), distance
        return best

    def _ambiguity(self, wall: Plane, patch: Patch) -> str:
        """Why `patch` does not settle a new wall, or nothing if it does."""
        if patch.shape == STEEP_LINE:
            return "a line that is not level fits many walls; rub level, or wipe a patch"
        if max(self._goal_heights(wall)) < (SIDE if patch.shape == AREA else self.delta):
            return "it runs through the goal, so neither side is the allowed one"
        return ""

    def _refuse(self, wipe: Stretch, lesson: Lesson, patch: Patch, why: str, wall: Plane) -> None:
        if lesson.finished and lesson.known is None:
            self._withdraw(lesson)
        # A line may yet widen, and three strokes up and down may be no teaching at all.
        sure = wipe.grade == SURE
        plain = sure and patch.shape == AREA and patch.rms < 0.002 + 0.04 * patch.size
        due = (sure or patch.shape != STEEP_LINE) if lesson.finished else plain
        if due and not lesson.refused:
            lesson.refused = True
            self._announce("refused", why, wall, patch.rms)

    def _publish(
        self, wipe: Stretch, lesson: Lesson, patch: Patch, wall: Plane, rms: float
    ) -> None:
        lesson.told = wipe.end - wipe.start
        reason = f"{'wiped' if patch.shape == AREA else 'rubbed'} for {lesson.told * SPACING:.1f} m"
        if lesson.wall is not None:
            self._refine(lesson.wall.wall, wall, reason, rms)
            lesson.wall.follow(wall)
            return
        watch, reader = Watch(wall), self._reader
        lowest, _ = height_range(reader.trail, wipe.end, reader.last, watch.normal)
        if lowest + wall.offset < -max(self.delta, STRAY * rms):
            lesson.pushed = reader.last  # the hand has gone through it already
            return
        lesson.wall = watch
        self._watches.append(watch)
        self._add(wall, reason, rms)
        self._hold(watch, wipe, patch)

    def _withdraw(self, lesson: Lesson) -> None:
        """Take back what a wipe did, now that more of it shows that it meant something else."""
        watch, reason = lesson.wall, "the rest of the wipe did not bear it out"
        if watch is not None and lesson.known is None:
            self._drop(watch, reason)
        elif watch is not None and lesson.known is not None and watch.wall is not lesson.known:
            self._refine(watch.wall, lesson.known, reason, watch.rms)
            watch.follow(lesson.known)
        lesson.wall = lesson.known = None

    def _push_through(self, watch: Watch) -> None:
        lesson = self._lesson
        if watch is lesson.wall or (
            self._reader.wipe is not None and watch.rms and not lesson.wall
        ):
            lesson.wall, lesson.known, lesson.pushed = None, None, self._reader.last
        self._gone.append(watch)
        self._drop(watch, f"pushed through by more than {1000 * self.delta:g} mm")

    def _drop(self, watch: Watch, reason: str) -> None:
        self._watches.remove(watch)
        self._clouds.pop(watch.wall, None)
        if self._touch is not None and self._touch[0] is watch:
            self._touch = None
        self._remove(watch.wall, reason)

    def _hold(self, watch: Watch, wipe: Stretch, patch: Patch) -> None:
        watch.note_wipe(wipe, patch.rms)
        self._touch = watch, patch

    def _is_on(self, watch: Watch, patch: Patch, x: Vector) -> bool:
        """Whether the hand is still wiping this wall."""
        reader, away = self._reader, abs(watch.height(x))
        if reader.resting:
            return False
        if reader.wipe is not None and reader.last - reader.wipe.end <= STRIDE:
            return away < max(self.delta, STRAY * patch.rms)
        near = math.dist(x, patch.centre) < 3 * patch.size
        return near and away < max(self.delta / 2, 3 * patch.rms)


def _capped(sums: Array, count: float) -> Array:
    return sums if sums[0] <= count else sums * (count / sums[0])
