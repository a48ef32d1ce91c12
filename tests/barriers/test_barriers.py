import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import zcbf_sim as zs
from zcbf_sim.barriers.table import values_along

TURN = Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix()
EGG = zs.Ellipsoid([0.1, 0.2, 0.3], [0.1, 0.3, 0.2], TURN, gamma=3.0)
BARRIERS = [zs.Plane([1, -2, 2], 0.6), zs.Sphere([0.2, 0, 0], 0.3), EGG]


def test_values_are_distances():
    assert BARRIERS[0].evaluate([0, 0, 0])[0] == pytest.approx(0.2)
    assert BARRIERS[1].evaluate([0.2, 0, 1])[0] == pytest.approx(0.7)
    tips = EGG.center + (TURN * EGG.radii).T
    np.testing.assert_allclose(values_along([EGG], tips), 0, atol=1e-15)


def test_the_centre_of_an_obstacle_has_a_way_out():
    velocity = zs.SafetyFilter([BARRIERS[1]])([0.2, 0, 0], [0, 0, 0])
    assert np.linalg.norm(velocity) == pytest.approx(3.0)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: zs.Plane([0, 0, 0], 1), "normal must not be zero"),
        (lambda: zs.Plane([0, 1], np.nan), "offset must be finite"),
        (lambda: zs.Sphere([0, 0], -1), "radius must be a positive"),
        (lambda: zs.Ellipsoid([0, 0], [1, 1], [[1, 1], [0, 1]]), "right angles"),
        (lambda: zs.SafetyFilter([EGG, zs.Plane([0, 1], 0)]), "not in 3 dimensions"),
        (lambda: zs.SafetyFilter([], gamma=0), "gamma must be a positive"),
    ],
)
def test_bad_barriers_are_refused(make, words):
    with pytest.raises(zs.InputError, match=words):
        make()
