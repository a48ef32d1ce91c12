"""The one controller, for simulation, reinforcement learning and the real arm."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from zcbf_sim.arrays import Array, Record, show
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.barriers.table import GAMMA, linearise, pack, tangent_rows
from zcbf_sim.compiled import compiled
from zcbf_sim.control.interface import Command, Limits, RobotState
from zcbf_sim.control.memory import new_memory
from zcbf_sim.control.progress import Progress
from zcbf_sim.control.request import NO_BARRIER
from zcbf_sim.control.route import Route
from zcbf_sim.control.settings import ControllerSettings, Impedance
from zcbf_sim.control.supervisor import FREE, HELD, NEW, STOPPING
from zcbf_sim.control.tick import (
    BAD_NOMINAL,
    BAD_STATE,
    CONFLICT,
    FOR_REFERENCE,
    MODE,
    new_rows,
    tick,
)
from zcbf_sim.errors import InputError, RobotError, ZcbfError
from zcbf_sim.events import Event
from zcbf_sim.filter.detour import Detour
from zcbf_sim.filter.rows import CONFLICTING
from zcbf_sim.filter.safety import inverse_root, name_conflict
from zcbf_sim.learning.base import Learner
from zcbf_sim.robot.robot import Robot, default_robot


class Controller:
    """Turns each RobotState into a Command: it follows a hand, or else the filtered motion.

    Args:
        limits: the backend's.
        motion: velocity as a function of the position relative to the goal. Without one, the
            velocity is whatever `steer` last gave.
        goals: visited in a loop.
        barriers: the barriers, if there is no learner to hold them.
        learner: gets the tool's path while the arm is held.
        robot: the arm, from `load_robot`; by default the one that it loads by default.

    Attributes:
        events: all that has happened, oldest first.
        held: whether a hand is on the arm.
        fault: why the controller stopped by itself or is braking, else None.
    """

    def __init__(
        self,
        limits: Limits,
        motion: Callable[[Array], Array] | None = None,
        goals: Sequence[ArrayLike] | Array = (),
        *,
        barriers: Iterable[Barrier] | None = None,
        learner: Learner | None = None,
        settings: ControllerSettings | None = None,
        impedance: Impedance | None = None,
        robot: Robot | None = None,
    ) -> None:
        self.settings = settings or ControllerSettings()
        self.learner, self.robot = learner, robot or default_robot()
        self.memory = new_memory(self.robot, limits, self.settings, impedance or Impedance())
        self.events: list[Event] = []
        self.held = False
        self.fault: str | None = None
        self._route = None if motion is None else Route(motion, goals)
        if self._route:
            self.memory.reference.metric_root = inverse_root(self._route.metric)
        # How far the tool may lag at a goal: friction holds a soft arm further off.
        self._slack = max(0.01, 6.0 / self.memory.impedance.stiffness)
        self._command = Command()
        self._status = NEW
        self._wiping: Barrier | None = None
        self._progress = Progress(0.0, np.zeros(3))
        if barriers is None:
            self._adopt(learner.barriers if learner else ())
        else:
            self.barriers = list(barriers)

    @property
    def barriers(self) -> list[Barrier]:
        return list(self._barriers)

    @barriers.setter
    def barriers(self, barriers: Sequence[Barrier]) -> None:
        self._adopt(barriers)
        if self.learner:
            self.learner.barriers = list(barriers)

    @property
    def reference(self) -> Array:
        """Where the tool should be."""
        return self.memory.reference.position.copy()

    @property
    def goal(self) -> Array | None:
        return None if self._route is None else self._route.goal.copy()

    @property
    def at_rest(self) -> bool:
        """Whether the commanded position has stopped moving."""
        memory = self.memory
        return not memory.reference.velocity.any() and math.hypot(*memory.limiter.velocity) < 1e-3

    @property
    def table(self) -> Array:
        """The barriers as the compiled `tick` takes them, for loops that call it themselves."""
        return self._table

    def steer(self, velocity: ArrayLike) -> None:
        """Give the nominal velocity, in m/s, to a controller without a motion."""
        self.memory.request.nominal[:] = velocity

    def stop(self, fault: str | None = None) -> None:
        """Slow to rest and stay there for good. A `fault` is reported as the reason."""
        self.memory.request.stop = True
        if fault and not (self.fault and self._status & MODE == STOPPING):
            self.fault = fault
            self.events.append(Event(self.memory.supervisor.t, "fault", fault))

    def step(self, state: RobotState) -> Command:
        """One tick. The command is reused by the next."""
        memory = self.memory
        try:
            if self._tangents:
                x = state.position if self._status == NEW else memory.reference.position
                linearise(self._table, self._tangents, self._barriers, x)
            if self._route and self._status & MODE == FREE:
                self._navigate(self._route, state)
        except ZcbfError as error:
            self.stop(str(error))
        status = _step(
            memory.records, state.records, self._table, self._rows, self._command.records
        )
        if status != self._status:
            self._report(status, state)
        if self.held and self.learner:
            self._learn(self.learner, self.learner.update(state.t, state.position))
        return self._command

    def _navigate(self, route: Route, state: RobotState) -> None:
        x, tolerance = self.memory.reference.position, self.settings.goal_tolerance
        distance = math.dist(x.tolist(), route.goal.tolist())
        if route.arrived:
            route.arrived = distance < tolerance + self._slack
        elif distance < tolerance and math.dist(state.position, x) < self._slack:
            index = route.switch(tolerance)
            self.events.append(Event(state.t, "goal", f"{index + 1} at {show(route.goals[index])}"))
            self._restart(state)
        elif state.t >= self._progress.due and not self.fault:
            stall = self._progress.look(self.robot, state, x, route, self._barriers)
            self.events.extend([stall] if stall else [])
        nominal = route.velocity(x)
        if self.settings.safety_filter and math.isfinite(sum(nominal.tolist())):
            nominal = self._detour(x, route.goal, nominal)
        self.memory.request.nominal[:] = nominal

    def _restart(self, state: RobotState) -> None:
        self._detour.reset()
        self._progress = Progress(state.t, state.position)
        if self._route:
            self._route.way = "motion"

    def _report(self, status: int, state: RobotState) -> None:
        t, before = self.memory.supervisor.t, self._status
        if status & BAD_STATE:
            if status & MODE == NEW:
                raise RobotError("the first measurement is incomplete or not finite")
            self.stop("the measurement is not finite")
        elif status & BAD_NOMINAL:
            self.stop("the nominal velocity is not finite")
        self._status, self.held = status, status & MODE == HELD
        if self.held != (before & MODE == HELD):
            if self.learner and not self.held:
                self._learn(self.learner, self.learner.release())
            self.events.append(Event(t, "grasped" if self.held else "released"))
            self._restart(state)
            if self._route:
                self.steer(np.zeros(3))
        if status & CONFLICT:
            self.fault = name_conflict(
                self._barriers, self._rows[FOR_REFERENCE]["status"] == CONFLICTING
            )[0]
            self.events.append(Event(t, "conflict", f"braking, since {self.fault}"))
        elif status & MODE != STOPPING:
            self.fault = None

    def _learn(self, learner: Learner, events: Sequence[Event]) -> None:
        if events:
            self.events.extend(events)
            self._adopt(learner.barriers)
        if events or learner.wiping is not self._wiping:
            self._wiping = wall = learner.wiping
            self.memory.request.wiped = (
                self._barriers.index(wall) if wall in self._barriers else NO_BARRIER
            )
            self.memory.request.revision += 1

    def _adopt(self, barriers: Sequence[Barrier]) -> None:
        table = pack(barriers, self.settings.gamma, 3)
        fastest = max([self.settings.gamma, *table[:, GAMMA]])
        if fastest * self.memory.supervisor.period > 1:
            raise InputError(f"gamma is {fastest:g}, but γ·dt must not exceed 1")
        self._barriers, self._table = tuple(barriers), table
        self._tangents = tangent_rows(table)
        self._rows = new_rows(len(table))
        self._detour = Detour(self._barriers, 3, self.settings.gamma, self.memory.supervisor.period)
        self.memory.request.wiped, self._wiping = NO_BARRIER, None
        self.memory.request.revision += 1


@compiled
def _step(memory: Record, state: Record, table: Array, rows: Record, command: Record) -> int:
    # Arrays of one record cross from Python faster than records do.
    return tick(memory[0], state[0], table, rows, command[0])
