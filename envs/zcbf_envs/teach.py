"""ZCBF/Teach-v0."""

import math
import os
from collections import Counter
from typing import Any

import numpy as np

from zcbf_envs import places
from zcbf_envs.cell import Arm, Scene
from zcbf_envs.common import Barriers, Setup
from zcbf_envs.lesson import draw_lesson
from zcbf_envs.reach import ReachEnv, Step
from zcbf_envs.task import BONUS, GOAL_RADIUS, HELD_AT, TICKS, observe
from zcbf_sim.arrays import Array, show
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.barriers.table import values_along
from zcbf_sim.control.settings import ControllerSettings
from zcbf_sim.errors import InputError
from zcbf_sim.learning.wipe import WipeLearner
from zcbf_sim.scenarios.load import load_scenario
from zcbf_sim.scenarios.schema import Scenario
from zcbf_sim.simulation.person import ScriptedPerson
from zcbf_sim.simulation.reach import Reach
from zcbf_sim.simulation.script import PersonSettings

_RUN_ON = 6.0  # s after the default script
_INSIDE = -1e-6  # m


class TeachEnv(ReachEnv):
    """Reach goal after goal while a simulated person steps in to add and remove walls.

    Actions: as in Reach. They have no effect while the arm is held.

    Observations: as in Reach; number 9 is 1 if the arm was held during the step.

    Reward: as in Reach, but reward and cost are 0 while the arm is held, and from a start or
        release outside the walls until the tool is back inside.

    Start: as in Reach, or at the scenario's start.

    End: never terminates; a success brings the next goal. Truncates when the script has run out.

    Args:
        scenario: a shipped name, a TOML file or a loaded Scenario. It gives the person, learner,
            robot, scene, goals, barriers and length. None draws a wall to wipe and push away.
        The others are Reach's, and replace the scenario's own.
    """

    def __init__(
        self,
        *,
        scenario: str | os.PathLike[str] | Scenario | None = None,
        barriers: Barriers | None = None,
        safety_filter: bool | None = None,
        correction_penalty: float = 0.0,
        stiffness: float | None = None,
        payload_error: float | None = None,
        robot: Arm | None = None,
        scene: Scene | None = None,
        render_mode: str | None = None,
    ) -> None:
        if isinstance(scenario, str | os.PathLike):
            scenario = load_scenario(os.fspath(scenario))
        elif not isinstance(scenario, Scenario | None):
            raise InputError(f"scenario must be a name, a file or a Scenario, got {scenario!r}")
        self._scenario = scenario
        controller = scenario.settings.controller if scenario else ControllerSettings()
        setup = Setup(
            barriers,
            controller.safety_filter if safety_filter is None else safety_filter,
            correction_penalty,
            stiffness,
            payload_error,
            robot,
            scene,
            scenario.settings.robot if scenario else None,
            controller,
        )
        if scenario is None:
            setup.find_room()
        elif setup.barriers is None:
            setup.barriers = scenario.barriers
        else:
            _check_goals(scenario, setup.barriers, setup.source)
        if scenario and (robot is not None or scene is not None):
            _check_reach(scenario, setup.reach)
        self._build(setup, render_mode)
        if scenario is None and setup.barriers is not None:
            rng = np.random.default_rng(0)
            self._spare = draw_lesson(rng, setup.reachable, setup.barriers, setup.start, 2000)
            if self._spare is None:
                raise InputError(
                    f"{setup.source}: these barriers leave the person no room to wipe a new wall. "
                    "Move them apart, or give a scenario whose script fits them."
                )

    def _draw_episode(self) -> None:
        if self._scenario is None:
            barriers, script, self._goals = self._draw_lesson()
            learner: Any = WipeLearner(self._goals, barriers)
            self._duration, self._run_on = None, _RUN_ON
        else:
            settings, barriers = self._scenario.settings, list(self._setup.barriers or ())
            script, self._goals = settings.person, np.array(settings.goals)
            learner = settings.learner.build(self._goals, barriers)
            self._duration, self._run_on = settings.duration, settings.run_on
        self.controller = self._new_controller(barriers, learner)
        self._person = ScriptedPerson(script, int(self.np_random.integers(2**63)))
        self._ticks = self._next = 0
        self._counts: Counter[str] = Counter()  # of the controller's events, by kind
        self._held = self._arrived = False
        self._excused = self._returning = _is_outside(barriers, self._setup.start)
        self._take_goal(self._setup.start)

    def _draw_lesson(self) -> tuple[list[Barrier], PersonSettings, Array]:
        rng, start, given = self.np_random, self._setup.start, self._setup.barriers
        for _ in range(places.MOST_DRAWS):
            barriers = places.draw_walls(rng, start) if given is None else list(given)
            lesson = draw_lesson(rng, self._setup.reachable, barriers, start, 30)
            if lesson := lesson or (None if given is None else self._spare):
                return barriers, *lesson
        raise places.cramped(self._setup.reachable, "the person to wipe a wall")

    def _take_goal(self, position: Array) -> None:
        """The next goal in the loop at which the tool is not already, if there is one."""
        for _ in self._goals:
            goal = self._goals[self._next % len(self._goals)]
            self._next += 1
            self._arrived = math.dist(goal, position) < GOAL_RADIUS
            if not self._arrived:
                break
        self._tasks["goal"] = goal

    def _advance(self) -> None:
        backend, controller, person = self._backend, self.controller, self._person
        state, path, period = backend.read(), self._task["path"], backend.limits.period
        position, velocity, force = backend.tool_position, backend.tool_velocity, backend.hand_force
        held = controller.held
        for k in range(TICKS):
            person.act((self._ticks + k) * period, position, velocity, force)
            backend.write(controller.step(state))
            path[k] = position
            held = held or controller.held or person.touching
        self._ticks += TICKS
        self._held, self._excused = held, held or self._returning
        self._returning = self._excused and _is_outside(controller.barriers, position)

    def _outcome(self, observation: Array) -> Step:
        tasks, position = self._tasks, self._backend.read().position
        if self._excused:
            tasks["reward"], tasks["correction"], tasks["is_success"] = 0.0, 0.0, False
        elif tasks["is_success"][0] and self._arrived:  # a lone goal pays once
            tasks["reward"] -= BONUS
        elif tasks["is_success"][0]:
            self._take_goal(position)
            observation = observe(tasks, self._backend.read().records, self._tables())[0]
        observation[HELD_AT] = self._held
        end = self._duration or self._person.finished_at + self._run_on
        truncated = self._ticks * self._backend.limits.period >= end - 1e-9
        return observation, tasks["reward"].item(), False, truncated, self._describe()

    def _describe(self) -> dict[str, Any]:
        info, events = super()._describe(), self.controller.events
        self._counts.update(event.kind for event in events[self._counts.total() :])
        info["cost"] *= not self._excused
        info["held"], info["excused"] = self._held, self._excused
        info["barriers_added"] = self._counts["added"]
        info["barriers_removed"] = self._counts["removed"]
        return info


def _is_outside(barriers: list[Barrier], position: Array) -> bool:
    return any(barrier.evaluate(position)[0] <= _INSIDE for barrier in barriers)


def _check_reach(scenario: Scenario, reach: Reach) -> None:
    goals = scenario.settings.goals
    for goal, reason in zip(goals, reach.follow(goals)[1], strict=True):
        if reason:
            complaint = reach.complaint(goal, reason)
            raise InputError(f"with this robot and scene, the scenario's goal {complaint}.")


def _check_goals(scenario: Scenario, barriers: list[Barrier], source: str) -> None:
    goals = np.array(scenario.settings.goals)
    for goal, index in np.argwhere(values_along(barriers, goals) < -1e-12):
        raise InputError(
            f"{source}: barrier {index}, {barriers[index]!r}, cuts off the scenario's goal at "
            f"{show(goals[goal])}. Move the goal or the barrier."
        )
