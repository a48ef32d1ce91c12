"""The tool stays inside in hard cases, and the controller says when it cannot be sure of that."""

import numpy as np
import pytest

import zcbf_sim as zs
from tests.control.rig import CAUTIOUS, START, Rig, rates
from zcbf_sim.scenarios.summary import summarise
from zcbf_sim.simulation.settings import LESS_PERFECT

FAST = {"speed": 0.8, "acceleration": 4.0, "braking": 7.0}


class Cage(zs.Barrier):
    def __init__(self, radius):
        self.radius = radius

    def evaluate(self, x):
        away = x - START - [0.0, 0.01, 0.0]
        return self.radius - np.linalg.norm(away), -away / np.linalg.norm(away)


def kinds(rig):
    return [event.kind for event in rig.controller.events]


@pytest.mark.parametrize("robot", [CAUTIOUS, CAUTIOUS | LESS_PERFECT])
def test_turning_along_a_wall_at_the_hardwares_limits_does_not_sink_into_it(robot):
    # With the arm stretched, a force along this wall accelerates the tool into it.
    wall = zs.Plane([0.7132, 0.0016, -0.7009], 0.5484)
    rig, along = Rig([wall], robot=robot).run(2, (-0.6, 0, 0.6)), np.array([0.6, 0.3, 0.6])
    for sign in (-1, -1, 1, -1, 1, 1):
        rig.run(0.7, sign * along - 0.3 * wall.normal)
    assert 0.001 < rig.log().h_tool.min() < 0.005 and kinds(rig) == []


@pytest.mark.parametrize("radius", [0.04, 0.15])
def test_a_region_to_keep_inside_of_is_held(radius):
    rig = Rig([Cage(radius)], **FAST).run(0.4)
    for velocity in np.random.default_rng(0).choice([-0.6, 0.6], (12, 3)):
        rig.run(0.4, velocity)
    log = rig.log()
    assert log.h_ref.min() > -1e-6 and 0 < log.h_tool.min() < 0.003


def test_a_load_that_sags_at_the_start_is_caught_at_the_floor():
    floor = zs.Plane([0, 0, 1], -0.02)
    rig = Rig([floor], robot={"stiffness": 300, "payload_error": 3}).run(4)
    log = rig.log()
    assert 0 < log.h_tool.min() < 0.005 and np.linalg.norm(log.x_tool[-1] - START) < 0.012


@pytest.mark.parametrize("payload", [-3.0, 2.0, 3.0])
def test_a_heavy_wrong_load_at_full_speed_is_no_hand_but_a_hand_still_is(payload):
    rig = Rig(robot={"payload_error": payload}, **FAST).run(2.5)
    for velocity in np.random.default_rng(0).choice([-0.5, 0.5], (12, 3)):
        rig.run(0.4, velocity)
    assert kinds(rig) == []
    assert rig.run(1, (0, 0, 0)).run(0.3, force=(0, 7, 0)).controller.held


def test_a_crossing_is_told_of_once():
    rig = Rig([zs.Plane([0, -1, 0], 0.02)], robot=CAUTIOUS, grasp_force=1000).run(1, (0, 0.2, 0))
    log = rig.run(0.3, force=(0, 150, 0)).log()
    (crossed,) = (event for event in log.events if event.kind == "crossed")
    assert "barrier 0, Plane" in crossed.reason
    assert crossed.t == pytest.approx(log.t[np.argmax(log.h_tool < 0)])


def test_being_pushed_or_shut_out_is_no_crossing():
    rig = Rig([zs.Plane([0, -1, 0], 0.02)]).run(1, (0, 0.2, 0)).run(0.3, force=(0, 30, 0))
    assert rig.log().h_tool.min() < 0 and kinds(rig) == ["grasped"]
    rig = Rig().run(0.5)
    rig.controller.barriers = [zs.Plane([0, -1, 0], -0.02)]
    assert rig.run(1).backend.tool_position[1] < -0.02 and kinds(rig) == []


def test_a_margin_that_is_given_up_is_reported_and_counted():
    slot = [{"kind": "plane", "normal": [0, side, 0], "offset": 0.0007} for side in (1, -1)]
    changes = {"barriers": slot, "goals": [[-0.5, 0, 0.05]], "duration": 2.0, "person.grasps": []}
    scenario = zs.load_scenario("loop", changes)
    run = zs.simulate(scenario)
    reasons = [event.reason for event in run.events if event.kind == "relaxed"]
    assert any("half its margin at barrier" in reason for reason in reasons)
    assert summarise(run, scenario)["relaxations"] == len(reasons) < 5


@pytest.mark.parametrize("limits", [{}, CAUTIOUS])
@pytest.mark.parametrize("robot", [{"encoder_step": 2e-5}, LESS_PERFECT])
def test_encoder_steps_do_not_make_the_set_point_buzz_at_a_wall(robot, limits):
    rig = Rig([zs.Plane([0, -1, 0], 0.06)], robot=robot | limits).run(3.5, (0, 0.2, 0))
    log = rig.log()
    assert log.h_tool.min() > 0 and log.h_tool[-1] < 0.005
    assert rates(log.x_command[-500:], 2).max() < 0.1
    leaning = rig.run(3, force=(0, 10, 0)).log()
    assert np.sqrt(np.mean(rates(leaning.x_command[-500:], 2) ** 2)) < 0.8


@pytest.mark.parametrize("robot", [{}, LESS_PERFECT])
def test_a_soft_arm_does_not_cut_the_edge_of_a_box(robot):
    box = zs.Box(START + np.array([0, 0.09, -0.1]), [0.4, 0.1, 0.3])
    rig = Rig([box], robot=robot | {"stiffness": 500}).run(1.4, (0, 0.25, 0))
    log = rig.run(3.2, (0, 0.25, 0.03)).log()
    assert log.x_tool[-1, 1] > 0.05 and log.h_tool.min() > 0.0009


@pytest.mark.parametrize("scale", [0.01, 1.0, 2000.0])
def test_a_users_barrier_may_be_in_any_unit(scale):
    class Ball(zs.Barrier):
        def evaluate(self, x):
            return scale * (0.03**2 - (x - START) @ (x - START)), -2 * scale * (x - START)

    rig = Rig([Ball()], robot=CAUTIOUS).run(0.5).run(1.5, (0.1, 0.2, 0)).run(1, (0, 0, 0.2))
    distances = np.linalg.norm(rig.log().x_tool - START, axis=1)
    assert 0.026 < distances.max() < 0.029 and kinds(rig) == []
