"""Filling a run folder."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import tomli_w

from zcbf_sim.barriers.file import save_barriers
from zcbf_sim.display.gl import NoOpenGLError
from zcbf_sim.display.plot import plot_run
from zcbf_sim.display.video import write_video
from zcbf_sim.files.documents import write_json
from zcbf_sim.files.text import write_text
from zcbf_sim.motions.file import save_motion
from zcbf_sim.runs.folder import LogWriter
from zcbf_sim.runs.run import Run
from zcbf_sim.scenarios.schema import Scenario
from zcbf_sim.simulation.scene import build_model, model_files


def begin_folder(folder: Path, scenario: Scenario) -> LogWriter:
    """Write the scenario as it is run, with every default spelt out, and start the log."""
    folder.mkdir(parents=True, exist_ok=True)
    settings = scenario.settings.model_dump(exclude_none=True)
    keys, files = model_files(scenario.settings.robot)
    settings.update(motion="motion.json", scene=keys["scene"])
    settings["robot"]["model"] = keys["model"]
    for name, contents in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(contents)
    write_text(folder / "scenario.toml", tomli_w.dumps(settings))
    save_motion(scenario.motion, folder / "motion.json")
    save_barriers(scenario.barriers, folder / "barriers.json")
    return LogWriter(folder, scenario.settings.goals, scenario.barriers)


def finish_folder(
    folder: Path,
    scenario: Scenario,
    run: Run,
    summary: dict[str, Any],
    *,
    video: bool = True,
    progress: Callable[[float], None] | None = None,
) -> None:
    """Add the final barriers, the summary, the plot and, where OpenGL works, the video."""
    save_barriers(run.barriers, folder / "barriers.json")
    write_json(folder / "summary.json", summary)
    if not len(run.t):
        return
    plot_run(run, scenario.name, folder / "plot.png")
    if video:
        try:
            model = build_model(scenario.settings.robot)
            write_video(run, model, scenario.name, folder / "video.mp4", progress=progress)
        except NoOpenGLError as error:
            warnings.warn(f"no video: {error}", stacklevel=2)
