import json
import subprocess
import sys
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import pytest

import zcbf_sim as zs
from zcbf_sim.display.video import Film
from zcbf_sim.review.recording import why_no_video

BRIEF = ("--set", "duration=1.0", "--set", "expect={}")
GOALS = "goals = [[-0.5, 0, 0]]\n"
WALL = '[[barriers]]\nkind = "plane"\n'


def test_a_run_leaves_a_folder_that_replays_exactly(zcbf):
    status, output = zcbf("run", "bump", "--no-video", "--seed", 3, "--set", "robot.stiffness=800")
    summary = json.loads(Path("runs/bump/summary.json").read_text())
    assert status == 0 and "bump: passed" in output
    assert summary["format"] == 1 and summary["passed"] and summary["min_h_ref"] > -1e-6
    assert len(zs.load_barriers("runs/bump/barriers.json")) == 1
    assert Path("runs/bump/plot.png").stat().st_size > 10_000

    assert zcbf("run", "runs/bump/scenario.toml", "--no-video", "--out", "again")[0] == 0
    assert np.array_equal(zs.load_run("again").rows, zs.load_run("runs/bump").rows)


def test_the_video_shows_the_wall(zcbf):
    status, output = zcbf("run", "bump", *BRIEF)
    if "no video" in output:
        pytest.skip(output)
    reader = imageio_ffmpeg.read_frames("runs/bump/video.mp4")
    width, height = next(reader)["size"]
    frames = [np.frombuffer(raw, np.uint8).reshape(height, width, 3).astype(int) for raw in reader]
    blueness = frames[0][..., 2] - frames[0][..., 0]
    assert status == 0 and len(frames) == 25
    assert (blueness > 50).mean() > 0.01 and (blueness < -150).mean() > 0.02  # wall and arm
    assert np.abs(frames[-1] - frames[0])[:400].mean() > 0.5


def test_without_opengl_it_finishes_and_says_what_to_install(zcbf, monkeypatch):
    monkeypatch.setenv("MUJOCO_GL", "off")
    status, output = zcbf("run", "loop", *BRIEF)
    summary = json.loads(Path("runs/loop/summary.json").read_text())
    assert status == 0 and "apt install libegl1" in output and summary["min_h_tool"] is None


def test_a_failed_expectation_exits_1(zcbf):
    status, output = zcbf("run", "loop", "--no-video", "--set", "duration=0.1")
    assert status == 1 and "goals_reached is 0, below 2" in output


def test_an_earlier_run_is_never_overwritten(zcbf):
    for _ in range(2):
        assert zcbf("run", "loop", "--no-video", *BRIEF)[0] == 0
    status, output = zcbf("run", "loop", "--out", "runs/loop")
    assert status == 2 and "already exists" in output
    assert sorted(path.name for path in Path("runs").iterdir()) == ["loop", "loop-2"]


def interrupt(*_):
    raise KeyboardInterrupt


def test_an_interrupted_simulation_leaves_nothing_half_written(zcbf, monkeypatch):
    monkeypatch.setattr("zcbf_sim.scenarios.runner.Simulation.tick", interrupt)
    assert zcbf("run", "loop", *BRIEF)[0] != 0
    assert list(Path("runs").iterdir()) == []


@pytest.mark.parametrize("stage", ["plot", "video"])
def test_ctrl_c_while_drawing_keeps_the_run_and_it_is_filmed_later(zcbf, monkeypatch, stage):
    if reason := why_no_video():
        pytest.skip(reason)
    frame, folder = Film.frame, Path("my run")
    with monkeypatch.context() as patch:
        patch.setattr(Film, "frame", lambda film, t: frame(film, t) if t < 0.05 else interrupt())
        if stage == "plot":
            patch.setattr("zcbf_sim.scenarios.output.plot_run", interrupt)
        status, output = zcbf("run", "loop", *BRIEF, "--set", "duration=0.2", "--out", folder)
    assert status == 130 and "loop: passed" in output and "zcbf film 'my run'" in output
    assert len(zs.load_run(folder).t) == 100 and not list(folder.glob("*.mp4"))
    assert json.loads((folder / "summary.json").read_text())["passed"]
    assert (folder / "plot.png").exists() == (stage == "video")

    assert zcbf("film", folder / "log.npy" if stage == "plot" else folder)[0] == 0
    assert imageio_ffmpeg.count_frames_and_secs(folder / "video.mp4")[0] == 5
    assert (folder / "plot.png").exists() and not list(folder.glob(".*"))


def test_film_says_why_it_cannot(zcbf, monkeypatch):
    status, output = zcbf("film", "nowhere")
    assert status == 2 and "not a run folder" in output
    monkeypatch.setattr("zcbf_sim.scenarios.output.plot_run", lambda *_: None)
    zcbf("run", "loop", *BRIEF, "--no-video")
    Path("runs/loop/scenario.toml").unlink()
    status, output = zcbf("film", "runs/loop")
    assert status == 2 and "no scenario.toml" in output


def test_barriers_from_a_file_are_kept_to(zcbf):
    zs.save_barriers([zs.Plane([0, -1, 0], 0.01)], "b.json")
    assert zcbf("run", "loop", "--no-video", "--barriers", "b.json")[0] == 0
    assert 0.008 < zs.load_run("runs/loop").x_tool[:, 1].max() < 0.01


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GOALS + "[robot]\nstifness = 5", "robot.stifness: unknown key; did you mean 'stiffness'"),
        (GOALS + "[expect]\nkeep_clear = []", "keep_clear: unknown key; it belongs at the top"),
        (GOALS + "stiffness = 500", "stiffness: unknown key; it belongs in [robot]"),
        ("goals = [[-500, 0, 0]]", "got -500. Units are SI"),
        ("goals = [[-0.5, 0]]", "goals.0: list should have at least 3"),
        ("goals = [[-0.5, nan, 0]]", "goals.0.1: should be a finite number"),
        ("goals = [[-1.5, 0, 0]]", "goals.0: [-1.5, 0, 0] is out of reach"),
        ("goals = [[-0.1, 0, 0]]", "pedestal"),
        (GOALS + WALL + "normal = [0, 0, 0]\noffset = 1", "barriers.0: normal must not be zero"),
        (GOALS + WALL + "normal = [0, 1]\noffset = 1", "barriers.0: Plane"),
        (GOALS + WALL + "normal = [0, 1, 0]\noffset = -0.1", "goals.0: [-0.5, 0, 0] is outside"),
        (GOALS + "[controller]\ngamma = 600", "controller.gamma: γ·dt is 1.2"),
        ("format = 2\nnew = 1", "format: 2 is newer"),
        (GOALS + 'motion = "gone.json"', "motion: "),
        (GOALS + '[[person.grasps]]\nsteps = [{do = "wype"}]', "did you mean 'wipe'"),
        (GOALS + '[[person.grasps]]\nsteps = [{do = "carry", to = [5, 0, 0]}]', "0.to: it is far"),
        (GOALS + "duration = 1e9", "duration: should be less than"),
        ("goals = [", "not valid TOML"),
    ],
)
def test_bad_input_exits_2_with_one_message_before_anything_runs(zcbf, text, words):
    Path("mine.toml").write_text(text)
    status, output = zcbf("run", "mine.toml")
    assert status == 2 and output.startswith("error: mine.toml: ") and words in output
    assert len(output.splitlines()) == 1 and not Path("runs").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["papr"], "did you mean 'paper'"),
        (["paper", "--set", "robot.stiffness"], "KEY=VALUE"),
        (["paper", "--set", "robot.stiffness=soft"], "robot.stiffness: should be a valid number"),
        (["paper", "--set", "goals.5=[0,0,0]"], "no index"),
        (["paper", "--seed", "-1"], "seed"),
    ],
)
def test_bad_options_exit_2(zcbf, arguments, words):
    status, output = zcbf("run", *arguments)
    assert status == 2 and words in output


def test_list_names_the_scenarios(zcbf):
    names = [line.split()[0] for line in zcbf("list")[1].splitlines()]
    assert {"paper", "one-wall", "box"} <= set(names)


@pytest.mark.parametrize("module", ["zcbf_sim.cli.main", "zcbf_fri.cli"])
def test_help_needs_nothing_slow(module):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numba", "scipy", "mujoco", "matplotlib", "pydantic"} & set(loaded.stdout.split())


def test_learning_from_a_run_folder_gives_the_runs_own_walls(zcbf):
    assert zcbf("run", "paper", "--no-video", "--set", "duration=15.0")[0] == 1  # cut short
    assert zcbf("learn", "runs/paper", "--out", "again.json")[0] == 0
    (wall,), (again,) = zs.load_run("runs/paper").barriers, zs.load_barriers("again.json")
    assert [*again.normal, again.offset] == pytest.approx([*wall.normal, wall.offset])


def test_a_name_without_its_ending_is_pointed_out(zcbf):
    Path("pick.toml").write_text(GOALS)
    assert "did you mean 'pick.toml'?" in zcbf("run", "pick")[1]
