import pickle

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import zcbf_sim as zs
from zcbf_sim.motions.rollout import rollout


@pytest.fixture(scope="module")
def curve():
    return zs.load_motion("curve")


def test_velocity_is_the_mixture_that_scipy_weighs(curve):
    for x in np.random.default_rng(0).normal(scale=0.2, size=(20, 2)):
        gaussians = zip(curve.means, curve.covariances, strict=True)
        weights = curve.priors * [multivariate_normal.pdf(x, *each) for each in gaussians]
        assert curve(x.tolist()) == pytest.approx(weights @ (curve.matrices @ x) / weights.sum())


@pytest.mark.parametrize("distance", [1e-200, 1e3, 1e200])
def test_heads_for_the_goal_at_any_distance(curve, distance):
    heading = np.array([0.6, -0.8])
    assert -10 < heading @ curve(distance * heading) / distance < 0


@pytest.mark.parametrize("x", [[1.0], [1, 2, 3], [[1, 2]], [np.nan, 0], [0, np.inf], "ab", None])
def test_refuses_what_is_no_point(curve, x):
    with pytest.raises(zs.InputError, match="x must"):
        curve(x)


def test_pickles(curve):
    assert pickle.loads(pickle.dumps(curve))([0.1, 0.2]).tolist() == curve([0.1, 0.2]).tolist()


@pytest.mark.parametrize("side", [1, -1])
def test_shipped_curve_swings_out_and_arrives(curve, side):
    path = side * rollout(curve, [0.1 * side, 0], duration=3.0)
    assert 0.05 < path[:, 1].max() < 0.065
    assert np.linalg.norm(path[-1]) < 0.003
    assert np.array_equal(curve.metric, np.eye(2))
