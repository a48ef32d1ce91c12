"""A few arms on one `mujoco.batch`: few enough to stay in a core's cache for a whole step."""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import mujoco
import numpy as np
from mujoco.batch import Batch, SimulationError
from numpy.typing import NDArray

from zcbf_envs.common import (
    LONGEST_SETTLING,
    Setup,
    is_unsettled,
    lowest_h,
    open_to_additions,
    warn_of_stop,
)
from zcbf_envs.task import SEEN, TASK, TICKS, begin_step, end_step, observe
from zcbf_envs.ticks import FIELDS, run_ticks
from zcbf_sim.arrays import Array, Record
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.barriers.table import VECTOR, linearise
from zcbf_sim.constraints.tangents import renew_tangents
from zcbf_sim.control.barriers_in_use import BAD_EDIT, BarriersInUse
from zcbf_sim.control.controller import Controller
from zcbf_sim.control.interface import Command, Limits, RobotState
from zcbf_sim.control.tick import new_rows
from zcbf_sim.errors import InputError
from zcbf_sim.simulation.cabinet import Cabinet, new_cabinet

_MEASURABLE = mujoco.mjtStage.mjSTAGE_VEL.value  # as mj_step1 leaves an MjData


class Shard:
    """ReachEnv's `reset` and `step` over arrays of records. `sound` marks arms that are well."""

    def __init__(self, setup: Setup, model: mujoco.MjModel, limits: Limits, size: int) -> None:
        self._setup, self._model = setup, model
        self.take_start()
        self._settling = setup.settling_steps(TICKS * limits.period)
        self._period = limits.period
        blank = Controller(
            limits, settings=setup.controller, impedance=setup.robot, robot=setup.reach.robot
        )
        self._blank = blank.memory.records
        self._in_use = [BarriersInUse((), setup.controller.gamma, limits.period)] * size
        self._tables, self._rows = np.zeros((size, SEEN, VECTOR + 3)), new_rows(SEEN)
        self._with_own: set[int] = set()  # the arms that have barriers of the user's own
        self._memories = np.zeros(size, self._blank.dtype)
        self._states = np.zeros(size, RobotState.LAYOUT)
        self._cabinets = np.zeros(size, Cabinet.LAYOUT)
        self._commands = np.zeros(size, Command.LAYOUT)
        self._all = np.arange(size, dtype=np.int32)
        self.tasks: Record = np.zeros(size, TASK)
        self.tasks["penalty"] = setup.penalty
        self.observations: Array = observe(self.tasks, self._states, self._tables)
        self.sound = np.ones(size, bool)
        self._bind()

    def barriers(self, arm: int) -> list[Barrier]:
        return open_to_additions(lambda: self._in_use[arm].barriers, partial(self._adopt, arm))

    def take_start(self) -> None:
        """Begin later episodes where the setup now says."""
        self._start = self._setup.reach.angles(self._setup.start)

    def reset(self, arms: NDArray[np.int32], rngs: Sequence[np.random.Generator]) -> None:
        setup, tasks, states, memories = self._setup, self.tasks, self._states, self._memories
        for arm, rng in zip(arms.tolist(), rngs, strict=True):
            barriers, tasks["goal"][arm] = setup.draw(rng)
            self._adopt(arm, barriers)
            self._cabinets[arm] = new_cabinet(self._model, setup.robot, rng).records[0]
        memories[arms], states[arms], tasks["origin"][arms] = self._blank, 0, setup.start
        self.batch.reset(arms, stage=mujoco.mjtStage.mjSTAGE_NONE.value)
        self.batch.qpos[arms, : len(self._start)] = self._start
        self.batch.forward(arms, _MEASURABLE)
        self._run(-1, 0, arms)
        states["commanded_rotation"][arms] = states["rotation"][arms]
        for point in (
            states["commanded_position"],
            memories["reference"]["position"],
            memories["limiter"]["position"],
        ):
            point[arms] = states["position"][arms]
        waiting, filtering = arms, memories["request"]["safety_filter"]
        filtering[arms] = setup.filters_while_settling
        for step in range(self._settling and self._settling + LONGEST_SETTLING):
            if step >= self._settling:
                waiting = waiting[is_unsettled(memories[waiting], states[waiting])]
            if not len(waiting):
                break
            self._run(0, TICKS, waiting)
        filtering[arms] = setup.controller.safety_filter
        tasks["path"][arms] = self._cabinets["tool_position"][arms, None]
        tasks["reference"][arms] = memories["reference"]["position"][arms]
        self._score()
        tasks["correction"][arms], tasks["is_success"][arms] = 0.0, False

    def step(self, actions: Array) -> None:
        for arm, in_use in enumerate(self._in_use):
            if in_use.watch.changed():
                try:
                    self._adopt(arm, in_use.barriers)
                except InputError as error:
                    self._stop(arm, f"{BAD_EDIT}: {error}")
        begin_step(self.tasks, self._memories, self._states, actions)
        self._run(0, TICKS, self._all)
        if self.sound.all():
            self._score()

    def _adopt(self, arm: int, barriers: Iterable[Barrier]) -> None:
        self._in_use[arm] = in_use = BarriersInUse(
            barriers, self._setup.controller.gamma, self._period
        )
        count, width = in_use.table.shape
        if count > self._tables.shape[1] or width > self._tables.shape[2]:
            more = np.maximum(np.subtract((count, width), self._tables.shape[1:]), 0)
            self._tables = np.pad(self._tables, [(0, 0), (0, more[0]), (0, more[1])])
            self._rows = new_rows(self._tables.shape[1])
        self._tables[arm] = 0.0
        self._tables[arm, :count, :width] = in_use.table
        self.tasks["barrier_count"][arm], self.tasks["h_own"][arm] = count, np.inf
        (self._with_own.add if in_use.own else self._with_own.discard)(arm)

    def _stop(self, arm: int, fault: str) -> None:
        if not self._memories["request"]["stop"][arm]:
            self._memories["request"]["stop"][arm] = True
            warn_of_stop(fault)

    def _run(self, first: int, last: int, arms: NDArray[np.int32]) -> None:
        records = (self.tasks, self._memories, self._states, self._cabinets, self._commands)
        arguments = (*records, self._tables, self._rows, self._fields)
        ids = None if arms is self._all else arms
        own = self._with_own.intersection(arms.tolist()) if self._with_own and first >= 0 else ()
        # Only Python can evaluate a user's barrier, so then the ticks go one at a time.
        stops = range(first, last + 1) if own else (first, last)
        try:
            for begin, end in pairwise(stops):
                self._renew_tangents(own)
                for _ in run_ticks(begin, end, arms, self.sound, *arguments):
                    self.batch.step(ids, stage=_MEASURABLE)
        except SimulationError as error:
            self.sound[error.ids] = False

    def _renew_tangents(self, arms: Iterable[int]) -> None:
        for arm in arms:
            memory, in_use = self._memories[arm], self._in_use[arm]
            reference, set_point = memory["reference"]["position"], memory["limiter"]["position"]
            points = (reference, self._states["position"][arm], set_point)
            try:
                renew_tangents(self._tables[arm], in_use.own, in_use.barriers, points, self._period)
            except InputError as error:
                self._stop(arm, str(error))

    def _linearise(self, points: Array) -> None:
        for arm in self._with_own:
            in_use = self._in_use[arm]
            linearise(self._tables[arm], in_use.own, in_use.barriers, points[arm])

    def _score(self) -> None:
        self._linearise(self._states["position"])
        for arm in self._with_own:
            in_use, task = self._in_use[arm], self.tasks[arm]
            task["h_own"] = lowest_h(in_use.barriers, in_use.own, task["path"])
        self.observations = end_step(self.tasks, self._memories, self._states, self._tables)

    def _bind(self) -> None:
        # Persistent, so that a step goes on from the stages that the last measurement needed.
        self.batch = Batch(self._model, len(self._all), nthread=1, persistent=True)
        self._fields = tuple(self.batch.bind(name) for name in FIELDS)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"batch": np.array(self.batch.state), "_fields": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._bind()
        self.batch.state[:] = state["batch"]
        self.batch.forward(stage=_MEASURABLE)
