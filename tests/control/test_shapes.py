"""The simulated arm goes round every kind of obstacle, and a hand feels each."""

import numpy as np
import pytest

import zcbf_sim as zs
from tests.control.rig import CAUTIOUS, Rig, person
from zcbf_sim.barriers.table import values_along

START, MIDDLE, GOAL = (np.array([-0.52, y, 0.05]) for y in (0.14, 0.0, -0.14))
X, Y, Z = np.eye(3)
PYRAMID = np.array([[0.08, 0.05, -0.05], [-0.08, 0.05, -0.05], [0, 0.05, 0.09], [0, -0.08, 0]])
SOLID = {
    "cube": [zs.Box(MIDDLE, [0.1, 0.1, 0.1])],
    "capsule end on": [zs.Capsule(MIDDLE - 0.01 * Y, MIDDLE + 0.01 * Y, 0.04)],
    "hull face on": [zs.Hull(MIDDLE + PYRAMID)],
}
AWKWARD = {
    "sheet": [zs.Box(MIDDLE, [0.16, 0.001, 0.16])],
    "beam": [zs.Box(MIDDLE, [2, 0.04, 0.04])],
    "post": [zs.Box(MIDDLE, [0.04, 0.04, 2])],
    "fence on a floor": [zs.Box(MIDDLE + 0.02 * Z, [2, 0.002, 0.14]), zs.Plane(Z, -0.02)],
    "wire": [zs.Capsule(MIDDLE - X, MIDDLE + X, 0.001)],
    "hull tip on": [zs.Hull(MIDDLE - PYRAMID)],
}


@pytest.mark.parametrize("limits", [{}, CAUTIOUS], ids=["simulation", "hardware"])
@pytest.mark.parametrize("name", SOLID | AWKWARD)
def test_met_head_on_it_is_passed(name, limits):
    barriers, robot = (SOLID | AWKWARD)[name], {"start": START.tolist(), **limits}
    log = Rig(barriers, robot=robot, motion=lambda x: -2 * x, goals=[GOAL]).run(5).log()
    assert [event.kind for event in log.events] == ["goal"]
    assert values_along(barriers, log.x_tool).min() > 0


@pytest.mark.parametrize("name", [*SOLID, "sheet"])
def test_steered_into_it_the_tool_stops_at_the_surface(name):
    barriers = (SOLID | AWKWARD)[name]
    rig = Rig(barriers, robot={"start": START.tolist()}).run(1.5, -0.25 * Y)
    assert 0 < values_along(barriers, rig.log().x_tool).min() < 0.003


@pytest.mark.parametrize("name", SOLID)
def test_a_hand_feels_it(name):
    def depth(**settings):
        hand = person({"do": "push", "to": MIDDLE.tolist(), "force": 15.0})
        rig = Rig(SOLID[name], robot={"start": START.tolist()}, **settings).run(8, person=hand)
        return -values_along(SOLID[name], rig.log().x_tool).min()

    assert 0 < depth() < 0.015 and depth(wall_stiffness=0.0) > 0.025
