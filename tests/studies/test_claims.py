"""Each claim of the paper's planar studies, in numbers, with the shipped motion."""

import math

import numpy as np
import pytest

from zcbf_sim import SafetyFilter, load_motion
from zcbf_sim.studies import learning, obstacle, optimisation, reciprocal, systems
from zcbf_sim.studies.planar import INSIDE, OUTSIDE, WALLS, filtered, integrate

ALL = len(INSIDE) + len(OUTSIDE)


@pytest.fixture(scope="module")
def motion():
    return load_motion("curve")


def test_the_reference_trajectory_of_the_authors_model(data):
    with pytest.warns(UserWarning, match="SEDS stability"):
        model = load_motion(data / "motions" / "CShape.mat")
    path = integrate(filtered(model, SafetyFilter(WALLS, gamma=10)), [0.7, 0.7])
    expected = [[-0.18535, 0.68155], [-0.26683, 0.42831], [-0.09649, 0.08417]]
    np.testing.assert_allclose(path[[50, 100, 200]], expected, rtol=0, atol=1e-4)
    assert len(path) - 1 == 380


def test_systems(motion):
    result = systems.run(motion)
    for system in ("stable", "unstable", "orbit", "stall"):
        assert result[f"{system}_h"] >= 0
        assert 0.1 < result[f"{system}_entry"] < 0.7  # e^(−γt) takes 0.54 to 1 mm in 0.63 s
    assert result["stable_goals"] == ALL
    assert result["unstable_bound"] == pytest.approx(0.8)
    assert 2 * math.pi < result["period"] < 15
    assert result["period_spread"] < 0.01
    assert result["stall_speed"] < 1e-4
    assert (result["shear_plain"], result["shear_metric"]) == (1, 3)


def test_learning(motion):
    result = learning.run(motion)
    assert result["good_walls"] >= 8
    assert result["good_gap"] < learning.DELTA
    assert result["good_overlap"] > 0.98
    for bad in ("off", "apart"):
        assert result[f"{bad}_gap"] > 10 * learning.DELTA
        assert result[f"{bad}_overlap"] < 0.75


def test_optimisation(motion):
    result = optimisation.run(motion)
    assert min(result["zcbf_h"], result["co_h"]) >= 0
    assert result["zcbf_goals"] == result["co_goals"] == ALL
    assert result["co_entry"] == 1
    assert 10 < result["zcbf_entry"] < 70
    assert result["co_speed"] > 5 * result["zcbf_speed"]
    assert result["solver_gap"] < 1e-3


def test_reciprocal(motion):
    result = reciprocal.run(motion)
    assert result["zcbf_h"] >= 0
    assert result["rcbf_h"] > 0
    assert result["zcbf_goals"] == result["rcbf_goals"] == len(INSIDE)
    assert result["undefined"] == len(OUTSIDE)
    assert result["zcbf_entry"] < min(0.7, result["rcbf_entry"])
    assert result["zcbf_final"] > -1e-4
    assert result["rcbf_final"] < -0.9


def test_obstacle(motion):
    result = obstacle.run(motion)
    assert (result["both_goals"], result["goal_goals"], result["start_goals"]) == (1, 0, 1)
    assert min(result["both_clearance"], result["goal_clearance"]) >= 0
    assert result["goal_stop"] < 1e-4
    assert result["start_clearance"] < -0.02
    assert result["curved_goals"] == 6
    assert (result["head_on_goals"], result["detour_goals"]) == (0, 1)
    assert min(result["curved_clearance"], result["detour_clearance"]) >= 0
