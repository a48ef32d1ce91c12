"""Running into things, the straight motion, and what the summary warns of."""

import numpy as np
import pytest

import zcbf_sim as zs
from tests.simulation.cells import outcome, script, write_scene
from zcbf_sim.scenarios.summary import describe

BOARD = '<geom name="board" type="box" pos="0.5 0.18 0.1" size="0.15 0.02 0.1" euler="0 0 {}"/>'
ROBOT = {"start": [0.5, 0.0, 0.15], "tool": [0.0, 0.0, 0.1]}


def into_the_board(folder, degrees=0, **keys):
    scene = str(write_scene(folder, BOARD.format(degrees)))
    keys = {"goals": [[0.5, 0.3, 0.15]], "duration": 12.0, "robot": ROBOT, **keys}
    return outcome(folder, format=1, motion="straight", scene=scene, **keys)


@pytest.mark.parametrize(("degrees", "speed"), [(0, 0.25), (40, 0.8), (20, 0.06)])
def test_the_third_bump_in_one_place_halts_the_arm(tmp_path, monkeypatch, degrees, speed):
    samples = []
    monkeypatch.setattr(zs.WipeLearner, "update", lambda *given: samples.append(given) or ())
    run, summary = into_the_board(tmp_path, degrees, controller={"speed": speed})
    assert summary["grasps"] == 3 and 1 <= summary["contacts"] <= 4 and samples == []
    assert (
        "halted after 3 bumps" in summary["stalls"][0] and "it ends stalled" in summary["failures"]
    )
    assert np.ptp(run.x_ref[-500:], axis=0).max() == 0


def test_a_hand_leads_the_halted_arm_over_the_thing_and_it_goes_on(tmp_path):
    over = [{"do": "carry", "to": [0.5, y, 0.26]} for y in (0.1, 0.27)]
    run, summary = into_the_board(tmp_path, person=script(*over, wait=10.0), duration=21.0)
    assert [event.kind for event in run.events][-4:] == ["stalled", "grasped", "released", "goal"]
    assert summary["passed"]


def test_a_hand_that_catches_the_moving_arm_gives_the_learner_every_sample(tmp_path, monkeypatch):
    times = []
    monkeypatch.setattr(zs.WipeLearner, "update", lambda _, t, x: times.append(t) or ())
    person = script({"do": "carry", "to": [-0.55, -0.1, 0.05]}, wait=0.8)
    keys = {"goals": [[-0.5, 0.35, 0.05]], "duration": 6.0, "person": person}
    run, _ = outcome(tmp_path, format=1, motion="straight", **keys)
    assert run.count("grasped") == 1 and times == run.t[run.teaching].tolist()


def test_the_straight_motion_keeps_to_the_line_in_three_dimensions(tmp_path):
    start, goal = np.array(zs.RobotSettings().start), np.array([-0.4, 0.3, 0.3])
    run, summary = outcome(
        tmp_path, format=1, motion="straight", goals=[goal.tolist()], duration=4.0
    )
    way = (goal - start) / np.linalg.norm(goal - start)
    assert np.linalg.norm(np.cross(run.x_ref - start, way), axis=1).max() < 1e-6
    assert summary["goals_reached"] == 1 and summary["warnings"] == []


def test_a_motion_that_an_edge_bends_is_warned_of_once(tmp_path):
    goals = [[-0.5, 0.3, 0.3], [-0.5, -0.3, 0.3]]
    _, summary = outcome(tmp_path, format=1, goals=goals, duration=20.0)
    assert summary["warnings"] and len(set(summary["warnings"])) == len(summary["warnings"])
    assert "warning: an edge of the workspace bends the way to goal 1" in "".join(describe(summary))


def test_a_run_that_reaches_no_goal_is_warned_of(tmp_path):
    _, summary = outcome(tmp_path, format=1, goals=[[-0.5, 0.3, 0.05]], duration=0.5)
    assert summary["warnings"] == ["the run ended without ever reaching a goal"]
