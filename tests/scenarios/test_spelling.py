"""Scenarios as people write them."""

import pytest

import zcbf_sim as zs
from tests.simulation.cells import load

GOALS = [[-0.5, 0.0, 0.2]]


def test_shipped_names_may_have_capitals(tmp_path):
    robot = {"model": "LWR", "start": GOALS[0]}
    scenario = load(tmp_path, goals=GOALS, motion="STRAIGHT", scene="Table", robot=robot)
    assert (scenario.settings.scene, scenario.settings.robot.model) == ("table", "lwr")
    assert len(scenario.motion.priors) == len(zs.load_motion("Straight").priors) == 1
    assert zs.load_scenario("Loop").name == "loop"


def test_a_plane_may_be_given_by_a_point(tmp_path):
    plane = {"kind": "plane", "normal": [0, -2, 0], "point": [1, 0.1, 3]}
    (wall,) = load(tmp_path, goals=GOALS, barriers=[plane]).barriers
    assert wall.evaluate([0, 0.04, 0])[0] == pytest.approx(0.06)
    for slip, words in (({"offset": 0.1}, "not both"), ({"point": [0, 1]}, "point")):
        with pytest.raises(zs.InputError, match=words):
            load(tmp_path, goals=GOALS, barriers=[plane | slip])


@pytest.mark.parametrize(
    ("overrides", "words"), [(["k=v"], "dictionary"), ({"a." * 1200 + "b": 1}, "dotted parts")]
)
def test_overrides_that_make_no_sense_are_refused_in_words(overrides, words):
    with pytest.raises(zs.InputError, match=words):
        zs.load_scenario("loop", overrides)
