"""A baseline carries its model and scene."""

import gzip
import json
import shutil
from pathlib import Path

import pytest

from tests.own_cell import write_own_cell
from zcbf_sim.review.trace import load_trace

TRACE, COPIES = Path("videos/mine.trace.json.gz"), Path("videos/mine.files")


@pytest.fixture
def accepted(zcbf, quick):
    assert zcbf("review", write_own_cell(), "--accept")[0] == 0


@pytest.mark.parametrize("gone", ["own/parts", "own"])
def test_it_is_reviewed_and_accepted_after_the_originals_are_gone(zcbf, accepted, gone, tmp_path):
    assert str(tmp_path).encode() not in gzip.decompress(TRACE.read_bytes())
    assert load_trace(TRACE).run.things_at(2.5)[2] < 0.34
    shutil.rmtree(gone)
    status, output = zcbf("review")
    assert status == 0 and "is gone, so the baseline's copy was used" in output
    change = ("--set", "controller.speed=0.05")
    status, output = zcbf("review", *change)
    assert status == 1 and output.count("setting:") == 1
    assert zcbf("review", *change, "--accept")[0] == zcbf("review", *change)[0] == 0
    assert zcbf("run", COPIES / "scenario.toml", "--no-video")[0] == 0


def test_an_edited_scene_is_named_as_the_cause(zcbf, accepted):
    scene = Path("own/parts/cell.xml")
    scene.write_text(scene.read_text().replace('mass="0.05"', 'mass="1"'))
    status, output = zcbf("review")
    assert status == 1 and "the files of the model or the scene differ" in output
    assert zcbf("review", "--accept")[0] == 0
    assert 'mass="1"' in (COPIES / "scene/cell.xml").read_text()


def test_damaged_copies_are_reported_and_accepting_follows_no_link(zcbf, accepted):
    COPIES.rename("outside")
    COPIES.symlink_to(Path("outside").absolute())
    Path("outside/scene/cell.xml").write_text("<mujoco/>")
    status, output = zcbf("review")
    assert status == 1 and "not the model and scene of this trace" in output
    assert zcbf("review", "--accept")[0] == zcbf("review")[0] == 0
    assert Path("outside/scene/cell.xml").read_text() == "<mujoco/>"


def test_a_trace_cannot_name_a_file_outside_its_folder(zcbf, accepted):
    stored = json.loads(gzip.decompress(TRACE.read_bytes()))
    stored["settings"]["scene"] = "../../own/parts/cell.xml"
    TRACE.write_bytes(gzip.compress(json.dumps(stored).encode()))
    (COPIES / "scene/cell.xml").unlink()
    status, output = zcbf("review")
    assert status == 1 and "mine.files/scene/cell.xml" in output
