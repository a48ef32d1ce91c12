"""What the environments have in common: their arguments, spaces, actions and `info`."""

import math
import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from zcbf_envs import places
from zcbf_envs.cell import Arm, Scene, robot_settings
from zcbf_envs.reach_map import reach_map
from zcbf_envs.task import OBSERVATION_BOUND, OBSERVATION_SIZE
from zcbf_sim.arrays import Array, Record
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.barriers.edits import BarrierList, Watch
from zcbf_sim.barriers.file import load_barriers
from zcbf_sim.barriers.table import pack
from zcbf_sim.control.memory import LEAD_SHARE
from zcbf_sim.control.settings import ControllerSettings
from zcbf_sim.control.supervisor import SETTLING
from zcbf_sim.errors import InputError, RobotError
from zcbf_sim.simulation.settings import RobotSettings
from zcbf_sim.simulation.start import reach_of

Barriers = Iterable[Barrier] | str | os.PathLike[str]

LONGEST_SETTLING = 150  # steps more for an arm that `is_unsettled`
_SETTLED = 0.012  # m from the start; friction may hold a soft arm further off
_STILL, _RISING = 0.005, 0.5  # m/s, and s after the weighing in which the arm gets going
_AGILE = {"speed": 0.8, "acceleration": 4.0, "braking": 7.0}  # more overdrives the joints
_WEIGHING = 1.0  # s at rest to estimate a payload
_GRAVITY, _FRICTION = 9.81, 5.0  # m/s², and N at the tool
_NOBODY = 1e9  # N that would count as a hand


class Setup:
    """An environment's checked arguments, laid over a scenario's settings if there is one."""

    def __init__(
        self,
        barriers: Barriers | None,
        safety_filter: bool,
        correction_penalty: float,
        stiffness: float | None,
        payload_error: float | None,
        robot: Arm | None = None,
        scene: Scene | None = None,
        base_robot: RobotSettings | None = None,
        controller: ControllerSettings | None = None,
    ) -> None:
        if safety_filter not in (True, False):
            raise InputError(f"safety_filter must be True or False, got {safety_filter!r}")
        self.penalty = _number(correction_penalty, "correction_penalty")
        if self.penalty < 0:
            raise InputError(f"correction_penalty must not be negative, got {self.penalty:g}")
        given = {"stiffness": stiffness, "payload_error": payload_error}
        changes = {name: _number(value, name) for name, value in given.items() if value is not None}
        place = {} if scene is None else {"scene": scene}
        self.robot = robot_settings(robot, changes | place, base_robot)
        _check_load(self.robot)
        self.reach, self.reachable = reach_of(self.robot), reach_map(self.robot)

        controller = controller or ControllerSettings(grasp_force=_NOBODY, settle_time=0.0)
        settle_time = max(controller.settle_time, _WEIGHING if self.robot.payload_error else 0.0)
        self.controller = controller.model_copy(
            update=_AGILE | {"settle_time": settle_time, "safety_filter": bool(safety_filter)}
        )
        # A wrong load is weighed before the walls go up, or they could keep it from its start.
        self.filters_while_settling = bool(safety_filter) and not self.robot.payload_error
        self.start = self.reachable.home
        self.source = str(barriers) if isinstance(barriers, str | os.PathLike) else "barriers"
        self.barriers = None if barriers is None else _read_barriers(barriers, self.source)
        self._goals, self._watch = np.empty((0, 3)), Watch(())

    def find_room(self) -> None:
        """Fit the start and the goals to the user's barriers, if there are any."""
        if not self.barriers:
            rng = np.random.default_rng(0)
            if not len(places.draw_goals(rng, self.reachable, [], self.start, 400)):
                raise places.cramped(self.reachable, "goals")
        if self.barriers is not None:
            self.start, self._goals = places.find_room(self.reachable, self.barriers, self.source)
            self._watch = Watch(self.barriers)

    def follow_edits(self) -> bool:
        """Before an episode: find room anew if the barriers were edited, and say if they were."""
        if changed := self._watch.changed():
            with self._watch.retrying():
                self.find_room()
        return changed

    def settling_steps(self, dt: float) -> int:
        """Steps at rest before an episode: to weigh the load, then to take up its sag."""
        return math.ceil(1.5 * self.controller.settle_time / dt)

    def draw(self, rng: np.random.Generator) -> tuple[list[Barrier], Array]:
        """An episode's barriers and goal."""
        if self.barriers is not None:
            return list(self.barriers), rng.choice(self._goals)
        for _ in range(places.MOST_DRAWS):
            walls = places.draw_walls(rng, self.start)
            if len(goals := places.draw_goals(rng, self.reachable, walls, self.start, 32)):
                return walls, goals[0]
        raise places.cramped(self.reachable, "goals between walls")


def is_unsettled(memories: Record, states: Record) -> Any:
    """Whether each arm is still being weighed, or has yet to come back from its sag."""
    sag = np.linalg.norm(memories["reference"]["position"] - states["position"], axis=-1)
    moving = np.linalg.norm(memories["observer"]["velocity"], axis=-1) > _STILL
    mode, elapsed = memories["supervisor"]["mode"], memories["supervisor"]["elapsed"]
    return (mode == SETTLING) | ((sag > _SETTLED) & (moving | (elapsed < _RISING)))


def _check_load(robot: RobotSettings) -> None:
    weight, spring = _GRAVITY * abs(robot.payload_error), robot.stiffness * robot.max_lead
    if weight and weight + _FRICTION > LEAD_SHARE * spring:
        raise InputError(
            f"the arm could not hold up a payload_error of {weight:.0f} N, and friction: its "
            f"stiffness and max_lead give {LEAD_SHARE * spring:.0f} N. Raise one of those"
        )


def _number(value: Any, name: str) -> float:
    if not (isinstance(value, int | float | np.integer | np.floating) and math.isfinite(value)):
        raise InputError(f"{name} must be a finite number, got {value!r}")
    return float(value)


def _read_barriers(given: Barriers, source: str) -> list[Barrier]:
    if isinstance(given, str | os.PathLike):
        barriers = load_barriers(os.fspath(given))
    elif isinstance(given, Iterable) and not isinstance(given, dict):
        barriers = list(given)
    else:
        raise InputError(f"barriers must be a list of barriers or a barriers.json, got {given!r}")
    try:
        pack(barriers, 1.0, 3)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return barriers


def spaces() -> tuple[Any, Any]:
    """One arm's action and observation spaces."""
    bound = OBSERVATION_BOUND
    return Box(-1.0, 1.0, (3,), np.float32), Box(-bound, bound, (OBSERVATION_SIZE,), np.float32)


def checked_actions(given: Any, shape: tuple[int, ...]) -> Array:
    """`given` with a row an arm. It must be real, finite and of `shape`."""
    try:
        actions = np.asarray(given).astype(np.float64, "C", casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"the action must be numbers of shape {shape}, got {given!r}") from None
    if actions.shape != shape:
        raise InputError(f"the action must have shape {shape}, got shape {actions.shape}")
    if np.count_nonzero(np.isfinite(actions)) < actions.size:
        arm = np.isfinite(actions).all(axis=-1).argmin()
        which = f"{actions[arm]} for environment {arm}" if actions.ndim > 1 else actions
        raise InputError(f"the action must be finite, with no NaN or infinity, got {which}")
    return actions.reshape(-1, 3)


def lowest_h(barriers: Sequence[Barrier], rows: Iterable[int], path: Array) -> float:
    """The lowest h along `path` of the users' own barriers, which compiled code cannot evaluate."""
    return min(float(barriers[row].evaluate(point)[0]) for row in rows for point in path.copy())


def open_to_additions(
    current: Callable[[], Sequence[Barrier]], assign: Callable[[list[Barrier]], None]
) -> list[Barrier]:
    """An arm's barriers as an environment hands them out: it obeys additions, and loses nothing."""

    def take(barriers: list[Barrier]) -> None:
        before = current()
        known, kept = set(map(id, before)), set(map(id, barriers))
        if added := [barrier for barrier in barriers if id(barrier) not in known]:
            assign([*before, *added])
        if known - kept:
            warnings.warn(
                "the environment keeps barriers that are taken off its list", stacklevel=4
            )

    return BarrierList(current(), take, current)


def warn_of_stop(fault: str) -> None:
    warnings.warn(f"the arm has stopped for the rest of the episode: {fault}", stacklevel=3)


def diverged(where: str) -> RobotError:
    return RobotError(f"the simulation diverged {where}. Call reset() to start again")
