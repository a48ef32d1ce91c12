"""An edit to a barrier in use takes effect, or stops the arm and says why."""

import copy

import numpy as np
import pytest

import zcbf_sim as zs
from tests.control.rig import START, Rig

PUSH = (0, 0.2, 0)


def reached(rig):
    return rig.run(2.5, PUSH).log().x_tool[:, 1].max()


def test_a_wall_that_is_moved_stops_the_arm_where_it_now_is():
    wall = zs.Plane([0, -1, 0], 0.3)
    rig = Rig([wall]).run(0.4, PUSH)
    wall.offset = 0.1
    assert 0.095 < reached(rig) < 0.1
    assert [event.kind for event in rig.controller.events] == ["edited"]


def test_an_array_edited_in_place_is_obeyed():
    box = zs.Box([-0.55, 0.6, 0.05], [1.0, 0.2, 1.0])
    rig = Rig([box]).run(0.4, PUSH)
    box.center[1] = 0.2
    assert 0.095 < reached(rig) < 0.1


@pytest.mark.parametrize("owner", ["controller", "learner"])
def test_a_wall_appended_to_the_list_is_obeyed(owner):
    rig, learner, wall = Rig(), zs.WipeLearner([START]), zs.Plane([0, -1, 0], 0.1)
    rig.controller = zs.Controller(rig.backend.limits, learner=learner)
    rig.run(0.4, PUSH)
    (rig.controller if owner == "controller" else learner).barriers.append(wall)
    assert 0.095 < reached(rig) < 0.1
    assert rig.controller.barriers == learner.barriers == [wall]


@pytest.mark.parametrize("spoil", ["center", "gamma"])
def test_an_edit_that_cannot_be_kept_is_a_fault(spoil):
    ball = zs.Sphere([-0.55, 0.5, 0.05], 0.1)
    rig = Rig([ball]).run(0.6, PUSH)
    if spoil == "center":
        ball.center[0] = np.nan
    else:
        ball.gamma = 900.0
    assert reached(rig) < 0.1 and rig.controller.at_rest
    assert "was edited" in rig.controller.fault and spoil in rig.controller.fault


def test_a_copy_of_a_controller_has_barriers_of_its_own():
    rig = Rig([zs.Plane([0, -1, 0], 0.2)]).run(0.4, PUSH)
    twin = copy.deepcopy(rig)
    twin.controller.barriers[0].offset = 0.1
    assert reached(twin) < 0.1 < 0.195 < reached(rig)


def test_a_wall_that_is_moved_every_tick_is_felt_and_seldom_told_of():
    wall = zs.Plane([0, -1, 0], 0.03)
    rig = Rig([wall]).run(0.5).run(0.3, force=(0, 4, 0))
    for _ in range(1500):
        wall.offset += 1e-6
        rig.run(0.002, force=(0, 6, 0))
    log = rig.log()
    assert wall.evaluate(log.x_tool[-1])[0] > -0.04 and log.count("edited") == 3
