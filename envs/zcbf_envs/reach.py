"""ZCBF/Reach-v0."""

from functools import partial
from typing import Any

import gymnasium as gym
import mujoco
import numpy as np

from zcbf_envs.cell import Arm, Scene
from zcbf_envs.common import (
    LONGEST_SETTLING,
    Barriers,
    Setup,
    checked_actions,
    diverged,
    is_unsettled,
    lowest_h,
    open_to_additions,
    spaces,
    warn_of_stop,
)
from zcbf_envs.rendering import FPS, Screen
from zcbf_envs.task import INFO, TASK, TICKS, begin_step, end_step
from zcbf_envs.ticks import FIELDS, run_ticks
from zcbf_sim.arrays import Array
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.barriers.table import linearise, tangent_rows
from zcbf_sim.control.controller import Controller
from zcbf_sim.control.interface import Command
from zcbf_sim.control.tick import new_rows
from zcbf_sim.errors import RobotError
from zcbf_sim.simulation.backend import MujocoBackend

Step = tuple[Array, float, bool, bool, dict[str, Any]]


class ReachEnv(gym.Env[Array, Array]):
    """Bring the tool of an arm to a random goal, among walls that it cannot cross.

    Actions: the tool's velocity in Box(−1, 1, (3,)); 1 is 0.6 m/s. A step lasts 0.04 s.

    Observations: 26 numbers, with lengths in units of 0.1 m and velocity in units of the action.
        0:3 goal − tool; 3:6 tool − start; 6:9 the tool's velocity; 9 held, which is 0 here;
        10:26 the gradient and h of the four nearest barriers, nearest first.

    Reward: 1 for each 0.1 m of progress, −0.01 a step, 1 on success, less the optional penalty.

    Start: at rest at home, or as near to it as the user's barriers allow.

    End: success terminates: the tool is within 2 cm of the goal and slower than 0.1 m/s.
        `gym.make` truncates after 200 steps.

    Args:
        barriers: a list or a barriers.json; None draws two to four walls for each episode.
        safety_filter: False lets the tool through the barriers.
        correction_penalty: reward lost per unit of info["correction"].
        stiffness: of the arm, in N/m.
        payload_error: kg at the tool that the cabinet does not know of.
        robot: an MJCF's path, RobotSettings, or a dict of a scenario's `[robot]` keys; by default
            a KUKA LWR 4+.
        scene: "pedestal", "table" or an MJCF's path.
        render_mode: "rgb_array", "human" or None.
    """

    metadata = {"render_modes": ["human", "rgb_array"], "render_fps": FPS}  # noqa: RUF012
    _table: Array | None

    def __init__(
        self,
        *,
        barriers: Barriers | None = None,
        safety_filter: bool = True,
        correction_penalty: float = 0.0,
        stiffness: float | None = None,
        payload_error: float | None = None,
        robot: Arm | None = None,
        scene: Scene | None = None,
        render_mode: str | None = None,
    ) -> None:
        setup = Setup(
            barriers, safety_filter, correction_penalty, stiffness, payload_error, robot, scene
        )
        setup.find_room()
        self._build(setup, render_mode)

    def _build(self, setup: Setup, render_mode: str | None) -> None:
        self.action_space, self.observation_space = spaces()
        self.metadata, self.render_mode = dict(self.metadata), render_mode
        self._setup, self._backend = setup, MujocoBackend(setup.robot)
        self.model, self.data = self._backend.model, self._backend.data
        self.dt = TICKS * self._backend.limits.period
        self.controller = self._new_controller(setup.barriers or [])
        self._screen = Screen(self.model, render_mode, self.metadata["render_modes"], setup)
        self._tasks, self._command = np.zeros(1, TASK), Command()
        self._tasks["penalty"] = setup.penalty
        self._take_start()
        self._arms, self._sound = np.zeros(1, np.int32), np.ones(1, bool)
        self._ready = False
        self._bind()

    def _take_start(self) -> None:
        self._start = self._backend.reach.angles(self._setup.start)
        self._tasks["origin"] = self._setup.start

    @property
    def barriers(self) -> list[Barrier]:
        """The barriers as they stand now. One that is added to the list stands for the episode."""
        controller = self.controller
        return open_to_additions(
            lambda: controller.barriers, partial(setattr, controller, "barriers")
        )

    @property
    def goal(self) -> Array:
        return self._task["goal"].copy()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        self._ready = False
        if self._setup.follow_edits():
            self._take_start()
        self._draw_episode()
        self._backend.reset(self._start, self.np_random)
        state, tasks = self._backend.read(), self._tasks
        self.controller.memory.reference.position[:] = state.position
        self._sound[0], self._warned = True, False
        least, request = self._setup.settling_steps(self.dt), self.controller.memory.request
        request.safety_filter = self._setup.filters_while_settling
        for step in range(least and least + LONGEST_SETTLING):
            if step >= least and not is_unsettled(self.controller.memory.records, state.records):
                break
            self._tick_alone()
        request.safety_filter = self._setup.controller.safety_filter
        tasks["path"], tasks["reference"] = self._backend.tool_position, self.controller.reference
        observation = self._score()
        tasks["correction"], tasks["is_success"], self._ready = 0.0, False, True
        if self.render_mode == "human":
            self.render()
        return observation, self._describe()

    def step(self, action: Array) -> Step:
        actions = checked_actions(action, (3,))
        if not self._sound[0]:
            raise diverged("in an earlier step")
        if not self._ready:
            raise gym.error.ResetNeeded("Call reset() before step().")
        state = self._backend.read()
        begin_step(self._tasks, self.controller.memory.records, state.records, actions)
        try:
            self._advance()
        except (RobotError, mujoco.FatalError) as error:
            self._sound[0] = False
            raise diverged(f"at t = {state.t:.3f} s") from error
        outcome = self._outcome(self._score())
        if (fault := self.controller.fault) and self.controller.memory.request.stop:
            if not self._warned:
                warn_of_stop(fault)
            self._warned = True
        if self.render_mode == "human":
            self.render()
        return outcome

    def render(self) -> Any:
        return self._screen.show(self.data.qpos, self.barriers, self.goal, self._backend.hand_force)

    def close(self) -> None:
        self._screen.close()

    def _new_controller(self, barriers: list[Barrier], learner: Any = None) -> Controller:
        return Controller(
            self._backend.limits,
            barriers=barriers,
            learner=learner,
            settings=self._setup.controller,
            impedance=self._setup.robot,
            robot=self._backend.arm,
        )

    def _draw_episode(self) -> None:
        barriers, self._tasks["goal"] = self._setup.draw(self.np_random)
        self.controller = self._new_controller(barriers)

    def _advance(self) -> None:
        self._tick_alone()

    def _tick_alone(self) -> None:
        """A step's ticks with nobody at the arm."""
        backend, controller, tables = self._backend, self.controller, self._tables()
        state, path = backend.read(), self._task["path"]
        # Controller.step keeps its status and events, and evaluates the users' own barriers.
        # The ticks that need neither go straight to the compiled function under it.
        plain = TICKS if self._own else 1
        for k in range(plain):
            backend.write(controller.step(state))
            path[k] = backend.tool_position
        records = (controller.memory.records, state.records, backend.cabinet.records)
        arguments = (*records, self._command.records, tables, self._rows, self._fields)
        model, data, finish, prepare = self.model, self.data, mujoco.mj_step2, mujoco.mj_step1
        for _ in run_ticks(plain, TICKS, self._arms, self._sound, self._tasks, *arguments):
            finish(model, data)
            prepare(model, data)
        if not self._sound[0]:
            raise RobotError("the joints' angles or speeds are out of all bounds")

    def _tables(self) -> Array:
        """The controller's barriers as a batch of one, with all that depends on them renewed."""
        if self._table is not (table := self.controller.table):
            self._table, self._own = table, tangent_rows(table)
            self._batch_table, self._rows = table[None], new_rows(len(table))
            self._tasks["barrier_count"], self._tasks["h_own"] = len(table), np.inf
        return self._batch_table

    def _score(self) -> Array:
        tables, state = self._tables(), self._backend.read()
        if self._own:
            self._tasks["h_own"] = lowest_h(self.controller.barriers, self._own, self._task["path"])
            linearise(tables[0], self._own, self.controller.barriers, state.position)
        return end_step(self._tasks, self.controller.memory.records, state.records, tables)[0]

    def _outcome(self, observation: Array) -> Step:
        info = self._describe()
        return observation, self._task["reward"].item(), info["is_success"], False, info

    def _describe(self) -> dict[str, Any]:
        task = self._task
        return {name: task[name].copy() if task[name].ndim else task[name].item() for name in INFO}

    def _bind(self) -> None:
        self._fields = tuple(getattr(self.data, name)[None] for name in FIELDS)
        self._table = None
        self._task = {name: self._tasks[name][0, ...] for name in TASK.names or ()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._bind()
