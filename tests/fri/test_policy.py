"""`zcbf-fri run --policy`."""

import json
import time
from pathlib import Path

import numpy as np

from tests.fri.rig import ANY_PORT, assert_smooth, emulated, shipped
from tests.fri.test_commands import process
from tests.policies.networks import breaking, seeker
from zcbf_sim.runs.folder import load_run

GOALS = [[-0.55, 0.08, 0.05], [-0.55, 0.0, 0.08]]
RUN = ("run", "loop", *ANY_PORT, "--yes", "--no-video", "--out", "run", "--set", f"goals={GOALS}")


def test_it_is_rehearsed_and_reaches_its_goals_with_nothing_loaded_in_the_loop(tmp_path):
    scenario, policy = shipped("loop"), seeker(tmp_path / "p.onnx", 82)
    with (
        process(tmp_path, *RUN, "--duration", "3", "--policy", policy) as (child, address),
        emulated(address, scenario, each=lambda _: time.sleep(0.0005)) as cabinet,
    ):
        output = child.communicate()[0]
    assert child.returncode == 0 and "Rehearsed" in output and "FORBIDDEN" not in output, output
    assert json.loads((tmp_path / "run/summary.json").read_text())["goals_reached"] >= 2
    path = load_run(tmp_path / "run").x_tool
    assert all(np.linalg.norm(path - goal, axis=1).min() < 0.02 for goal in GOALS)
    assert_smooth(np.array(cabinet.set_points)[:, 1:])


def test_one_that_breaks_in_the_rehearsal_never_moves_the_arm(fri):
    status, output = fri(*RUN, "--policy", breaking("p.onnx", "nan"), cabinet={})
    assert status == 1 and "action is not finite" in output and not fri.cabinet.set_points


def test_a_wrong_shape_is_refused_before_the_port_opens(fri):
    status, output = fri(*RUN, "--policy", seeker("p.onnx", 25))
    assert status == 2 and "(1, 25)" in output and "Listening" not in output
    assert not Path("run").exists()
