"""A few arms on one `mujoco.batch`: few enough to stay in a core's cache for a whole step."""

from collections.abc import Sequence
from typing import Any

import mujoco
import numpy as np
from mujoco.batch import Batch, SimulationError
from numpy.typing import NDArray

from zcbf_envs.common import Setup, lowest_h
from zcbf_envs.task import SEEN, TASK, TICKS, begin_step, end_step, observe
from zcbf_envs.ticks import FIELDS, run_ticks
from zcbf_sim.arrays import Array, Record
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.barriers.table import VECTOR, linearise, pack, tangent_rows
from zcbf_sim.control.controller import Controller
from zcbf_sim.control.interface import Command, Limits, RobotState
from zcbf_sim.control.tick import new_rows
from zcbf_sim.simulation.cabinet import Cabinet, new_cabinet
from zcbf_sim.simulation.start import reach_of

_MEASURABLE = mujoco.mjtStage.mjSTAGE_VEL.value  # as mj_step1 leaves an MjData


class Shard:
    """ReachEnv's `reset` and `step` over arrays of records. `sound` marks arms that are well."""

    def __init__(self, setup: Setup, model: mujoco.MjModel, limits: Limits, size: int) -> None:
        self._setup, self._model = setup, model
        self._start = reach_of(setup.robot).angles(setup.start)
        self._settling = setup.settling_steps(TICKS * limits.period)
        blank = Controller(
            limits, barriers=setup.barriers, settings=setup.controller, impedance=setup.robot
        )
        self._blank = blank.memory.records
        table = np.zeros((SEEN, VECTOR + 3)) if setup.barriers is None else blank.table
        self._tables, self._rows = np.repeat(table[None], size, 0), new_rows(len(table))
        self._own = tangent_rows(table)
        self._memories = np.zeros(size, self._blank.dtype)
        self._states = np.zeros(size, RobotState.LAYOUT)
        self._cabinets = np.zeros(size, Cabinet.LAYOUT)
        self._commands = np.zeros(size, Command.LAYOUT)
        self._all = np.arange(size, dtype=np.int32)
        self.tasks: Record = np.zeros(size, TASK)
        self.tasks["origin"], self.tasks["penalty"] = setup.start, setup.penalty
        self.tasks["h_own"] = np.inf
        self.observations: Array = observe(self.tasks, self._states, self._tables)
        self.sound = np.ones(size, bool)
        self.barriers: list[list[Barrier]] = [[] for _ in range(size)]
        self._bind()

    def reset(self, arms: NDArray[np.int32], rngs: Sequence[np.random.Generator]) -> None:
        setup, tasks, states = self._setup, self.tasks, self._states
        for arm, rng in zip(arms, rngs, strict=True):
            barriers, tasks["goal"][arm] = setup.draw(rng)
            self.barriers[arm], tasks["barrier_count"][arm] = barriers, len(barriers)
            if setup.barriers is None:
                self._tables[arm, : len(barriers)] = pack(barriers, setup.controller.gamma, 3)
            self._cabinets[arm] = new_cabinet(self._model, setup.robot, rng).records[0]
        self._memories[arms], states[arms] = self._blank, 0
        self.batch.reset(arms, stage=mujoco.mjtStage.mjSTAGE_NONE.value)
        self.batch.qpos[arms] = self._start
        self.batch.forward(arms, _MEASURABLE)
        self._run(-1, 0, arms)
        states["commanded_rotation"][arms] = states["rotation"][arms]
        states["commanded_position"][arms] = states["position"][arms]
        self._memories["reference"]["position"][arms] = states["position"][arms]
        for _ in range(self._settling):
            self._run(0, TICKS, arms)
        tasks["path"][arms] = states["position"][arms, None]
        tasks["reference"][arms] = self._memories["reference"]["position"][arms]
        self._score()
        tasks["correction"][arms], tasks["is_success"][arms] = 0.0, False

    def step(self, actions: Array) -> None:
        self._linearise(self._all, self._memories["reference"]["position"])
        begin_step(self.tasks, self._memories, self._states, self._tables, actions)
        self._run(0, TICKS, self._all)
        if self.sound.all():
            self._score()

    def _run(self, first: int, last: int, arms: NDArray[np.int32]) -> None:
        records = (self.tasks, self._memories, self._states, self._cabinets, self._commands)
        arguments = (*records, self._tables, self._rows, self._fields)
        ids, references = (
            None if arms is self._all else arms,
            self._memories["reference"]["position"],
        )
        if first >= 0:
            self._linearise(arms, references)
        try:
            for _ in run_ticks(first, last, arms, self.sound, *arguments):
                self.batch.step(ids, stage=_MEASURABLE)
                if self._own:
                    self._linearise(arms, references)
        except SimulationError as error:
            self.sound[error.ids] = False

    def _linearise(self, arms: NDArray[np.int32], points: Array) -> None:
        for arm in arms if self._own else ():
            linearise(self._tables[arm], self._own, self.barriers[arm], points[arm])

    def _score(self) -> None:
        if self._own:
            self._linearise(self._all, self._states["position"])
            for task, barriers in zip(self.tasks, self.barriers, strict=True):
                task["h_own"] = lowest_h(barriers, self._own, task["path"])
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
