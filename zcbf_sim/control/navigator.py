"""The nominal velocity of a controller with a motion: from goal to goal, and round obstacles."""

import math
from collections.abc import Sequence

import numpy as np

from zcbf_sim.arrays import Array, show
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.control.interface import RobotState
from zcbf_sim.control.progress import Progress
from zcbf_sim.control.route import Route
from zcbf_sim.control.settings import ControllerSettings
from zcbf_sim.events import Event
from zcbf_sim.filter.detour import Detour
from zcbf_sim.robot.robot import Robot

_LEAST_SLACK = 0.01  # m that the tool may lag at a goal,
_FRICTION = 6.0  # or what these newtons hold a soft arm off by


class Navigator:
    """Leads the reference along a `route`, and tells of goals and stalls."""

    def __init__(
        self,
        route: Route,
        robot: Robot,
        settings: ControllerSettings,
        stiffness: float,
        period: float,
    ) -> None:
        self.route, self._robot, self._settings = route, robot, settings
        self._slack = max(_LEAST_SLACK, _FRICTION / stiffness)
        self._progress = Progress(0.0, np.zeros(3))
        self._barriers: Sequence[Barrier] = ()
        self._told: set[str] = set()
        self._detour = Detour((), 3, settings.gamma, period)

    def adopt(self, barriers: Sequence[Barrier]) -> None:
        self._barriers = self._detour.barriers = list(barriers)

    def restart(self, state: RobotState, halted: bool = False) -> None:
        """Begin a new leg from where the tool is."""
        self._detour.reset()
        self._progress, self.route.way = Progress(state.t, state.position), "motion"
        if halted:  # and it has been said why
            self._progress.due = math.inf

    def review(self, state: RobotState, x: Array, judge_progress: bool) -> Event | None:
        """Take the next goal if the reference `x` and the tool have reached this one."""
        route, tolerance = self.route, self._settings.goal_tolerance
        distance = math.dist(x.tolist(), route.goal.tolist())
        if route.arrived:
            route.arrived = distance < tolerance + self._slack
        elif distance < tolerance and math.dist(state.position, x) < self._slack:
            index = route.switch(tolerance)
            self.restart(state)
            return Event(state.t, "goal", f"{index + 1} at {show(route.goals[index])}")
        elif judge_progress and state.t >= self._progress.due:
            return self._progress.look(self._robot, state, x, route, self._barriers)
        return None

    def tell_of_edge(self, t: float, edge: str) -> list[Event]:
        """That an edge of the workspace bends the motion; once for each goal and edge."""
        goal = self.route.reached % len(self.route.goals) + 1
        words = f"an edge of the workspace bends the way to goal {goal}: any further, and {edge}"
        news = [] if words in self._told else [Event(t, "bent", words)]
        self._told.add(words)
        return news

    def velocity(self, x: Array) -> Array:
        nominal = self.route.velocity(x)
        if self._settings.safety_filter and math.isfinite(sum(nominal.tolist())):
            return self._detour(x, self.route.goal, nominal)
        return nominal
