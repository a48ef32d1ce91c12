"""From an environment's `robot` and `scene` arguments to RobotSettings."""

import os
from collections.abc import Mapping
from typing import Any

from zcbf_models import ARMS, SCENES
from zcbf_sim.errors import InputError, choices
from zcbf_sim.files.documents import validate
from zcbf_sim.simulation.settings import RobotSettings

Scene = str | os.PathLike[str]
Arm = RobotSettings | Mapping[str, Any] | str | os.PathLike[str]

# A key that is given, and those of a scenario's that make no sense beside it.
_DISPLACES = {
    "model": ("flange", "joints", "max_joint_speed"),
    "joints": ("start", "orientation"),
    "start": ("joints",),
    "orientation": ("joints",),
}


def robot_settings(
    robot: Arm | None, changes: dict[str, Any], base: RobotSettings | None
) -> RobotSettings:
    """`base`, then what `robot` states, then `changes`."""
    given = _stated(robot) | changes
    displaced = {old for key in given for old in _DISPLACES.get(key, ())}
    keys = {key: value for key, value in _stated(base).items() if key not in displaced} | given
    settings = validate(RobotSettings, keys, "the environment's arguments")
    for key, shipped in (("model", ARMS), ("scene", SCENES)):
        if (name := getattr(settings, key)) not in shipped and not os.path.exists(name):
            raise InputError(
                f"{key}: there is no file {name}, nor is it shipped; {choices(name, shipped)}, "
                "or give the path of an MJCF."
            )
    return settings


def _stated(robot: Arm | None) -> dict[str, Any]:
    if isinstance(robot, RobotSettings):
        return robot.model_dump(exclude_unset=True)
    if isinstance(robot, str | os.PathLike):
        return {"model": robot}
    if not isinstance(robot, Mapping | None):
        raise InputError(
            f"robot must be an MJCF's path, RobotSettings or a dict of their keys: {robot!r:.80}"
        )
    return dict(robot or {})
