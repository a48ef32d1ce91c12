"""Copies of a user's model and scene, which run folders, baselines and sweeps carry.

A copy's place follows from the original's name alone. No stored file says where to write.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from zcbf_models import ARMS, SCENES
from zcbf_sim.files.documents import read_toml
from zcbf_sim.scenarios.schema import Scenario
from zcbf_sim.simulation.scene import model_files
from zcbf_sim.simulation.settings import RobotSettings

# RobotSettings' key, its name in a scenario, and the values that need no file.
_PARTS = (("model", "robot.model", ARMS), ("scene", "scene", SCENES))


@dataclass(frozen=True)
class Copies:
    """Files by their paths within a folder. `digest` is None if model and scene are shipped."""

    digest: str | None
    files: dict[str, bytes] = field(compare=False, repr=False)


def gather(robot: RobotSettings) -> Copies:
    files, digest = model_files(robot)[1], hashlib.sha256()
    for name in sorted(files):
        digest.update(name.encode(errors="replace") + hashlib.sha256(files[name]).digest())
    return Copies(digest.hexdigest()[:16] if files else None, files)


def copy_paths(robot: RobotSettings, folder: Path) -> dict[str, str]:
    """Where `folder` has the copies, by the scenario's keys."""
    own = [(key, getattr(robot, part), shipped) for part, key, shipped in _PARTS]
    return {key: _copy(folder, key, name) for key, name, shipped in own if name not in shipped}


def robot_from(folder: Path, robot: RobotSettings) -> RobotSettings:
    """`robot` with the copies in `folder` for its files."""
    paths = copy_paths(robot, folder)
    return robot.model_copy(update={part: paths[key] for part, key, _ in _PARTS if key in paths})


def scenario_from(folder: Path, scenario: Scenario) -> Scenario:
    """`scenario` with the copies in `folder` for its files."""
    if (robot := robot_from(folder, scenario.settings.robot)) == scenario.settings.robot:
        return scenario
    settings = scenario.settings.model_copy(update={"robot": robot, "scene": robot.scene})
    return replace(scenario, settings=settings)


def originals(path: Path, overrides: Mapping[str, Any]) -> dict[str, tuple[str, Path]]:
    """By key, each MJCF that a scenario file names: as it is written, and where that is."""
    data = read_toml(path)
    robot = overrides.get("robot", data.get("robot"))
    written = {"scene": data.get("scene")}
    written["robot.model"] = robot.get("model") if isinstance(robot, dict) else None
    found = {}
    for _, key, shipped in _PARTS:
        if isinstance(name := overrides.get(key, written[key]), str) and name not in shipped:
            folder = Path() if key in overrides else path.parent
            found[key] = name, folder / name.replace("\\", "/")
    return found


def stand_ins(named: Mapping[str, tuple[str, Path]], folder: Path) -> dict[str, str]:
    """Overrides that put the copies in `folder` in place of the `originals` that are gone."""
    gone = {key: _copy(folder, key, file) for key, (_, file) in named.items() if not file.exists()}
    return {key: copy for key, copy in gone.items() if Path(copy).is_file()}


def _copy(folder: Path, key: str, original: str | Path) -> str:
    return (folder / key.removeprefix("robot.") / f"{Path(original).stem}.xml").as_posix()
