"""A sweep carries its models and scenes."""

import shlex
import shutil
from pathlib import Path

import pytest

import zcbf_sim as zs
from tests.own_cell import write_own_cell
from tests.sweep.trials import read_rows

SWEEP = ("sweep", "own/mine.toml", "--set", "robot.stiffness=800,1000", "--seeds", 1)
RESULTS = Path("sweeps/mine/results.csv")


@pytest.fixture(autouse=True)
def own(zcbf, monkeypatch):
    monkeypatch.setattr("zcbf_sim.sweep.plot.plot_sweep", lambda *_: None)
    write_own_cell()


def test_it_resumes_and_replays_after_the_originals_are_gone(zcbf):
    assert zcbf(*SWEEP, "--jobs", 1)[0] == 0
    whole = RESULTS.read_bytes()
    RESULTS.write_bytes(b"".join(whole.splitlines(keepends=True)[:2]))
    shutil.rmtree("own/parts")
    status, output = zcbf(*SWEEP, "--jobs", 1)
    assert status == 0 and "1 already done" in output and "its copy is used" in output
    assert RESULTS.read_bytes() == whole
    shutil.rmtree("own")
    row = read_rows("sweeps/mine")[0]
    assert zcbf(*shlex.split(row["replay"])[1:], "--no-video", "--out", "again")[0] == 0
    assert zs.load_run("again").count("contact") == int(row["contacts"]) > 0
    assert zs.load_scenario("again/scenario.toml").settings.robot.stiffness == 800


def test_moved_files_are_the_same_sweep_and_an_edited_mesh_is_another(zcbf, in_process):
    zcbf(*SWEEP)
    Path("own").rename("moved")
    again = ("sweep", "moved/mine.toml", *SWEEP[2:], "--out", "sweeps/mine")
    assert "2 already done" in zcbf(*again)[1]
    mesh = Path("moved/parts/meshes/cube.obj")
    mesh.write_text(mesh.read_text().replace("0.03", "0.04"))
    status, output = zcbf(*again)
    assert status == 2 and "another version of the scenario's files" in output


def test_a_link_in_its_folder_leads_no_writing_outside(zcbf, in_process):
    zcbf(*SWEEP)
    shutil.rmtree("sweeps/mine/files")
    Path("outside").mkdir()
    Path("sweeps/mine/files").symlink_to(Path("outside").absolute())
    status, output = zcbf(*SWEEP)
    assert status == 2 and "leads out of" in output and not any(Path("outside").iterdir())
