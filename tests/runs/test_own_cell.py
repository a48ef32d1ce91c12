"""A run folder with another arm and loose things."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import zcbf_sim as zs
from tests.own_cell import write_own_cell
from zcbf_sim.runs.folder import LogWriter


def test_it_holds_the_things_fall_and_replays_once_moved_and_the_originals_are_gone(zcbf):
    status, output = zcbf("run", write_own_cell(), "--no-video", "--out", "first")
    assert status == 0 and Path("first/plot.png").exists(), output
    shutil.rmtree("own")
    Path("first").rename("moved")
    assert zcbf("run", "moved/scenario.toml", "--no-video", "--out", "again")[0] == 0
    for name in ("log.npy", "things.npy", "events.jsonl", "scenario.toml"):
        assert Path("moved", name).read_bytes() == Path("again", name).read_bytes()
    run = zs.load_run("again")
    assert run.q[:, :6].any(axis=0).all() and not run.q[:, 6].any()
    assert run.things_at(0.0)[2] == pytest.approx(0.42) and run.things_at(2.5)[2] < 0.34


def test_a_folder_whose_scene_has_a_plugin_is_refused(zcbf):
    zcbf("run", write_own_cell(), "--no-video", "--out", "run", "--set", "duration=0.1")
    scene = Path("run/scene/cell.xml")
    plugin = '<mujoco><extension><plugin plugin="mujoco.pid"/></extension>'
    scene.write_text(scene.read_text().replace("<mujoco>", plugin))
    status, output = zcbf("run", "run/scenario.toml")
    assert status == 2 and "plugin" in output


@pytest.mark.parametrize("things", [np.array([[print]]), np.zeros(3), np.zeros((2, 0))])
def test_things_that_are_no_table_of_numbers_are_refused_unread(tmp_path, things):
    LogWriter(tmp_path, [], [])
    assert zs.load_run(tmp_path).things_at(0.0).size == 0
    np.save(tmp_path / "things.npy", things)
    with pytest.raises(zs.InputError, match=r"things.npy: not a run's log"):
        zs.load_run(tmp_path)
