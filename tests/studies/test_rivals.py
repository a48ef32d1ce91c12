import daqp
import numpy as np

from zcbf_sim.studies.planar import DT, GAMMA, WALLS
from zcbf_sim.studies.rivals import InteriorPoint, Reciprocal

NORMALS = np.array([wall.normal for wall in WALLS])
OFFSETS = np.array([wall.offset for wall in WALLS])


def nearest(nominal, rows, upper):
    velocity, _, status, _ = daqp.solve(np.eye(2), -nominal, rows, upper, primal_tol=1e-10)
    assert status == 1
    return velocity


def test_the_interior_point_rival_solves_the_papers_problem():
    rng, rival = np.random.default_rng(0), InteriorPoint(WALLS, DT)
    for x, nominal in rng.uniform(-1.2, 1.2, (6, 2, 2)):
        expected = nearest(nominal, -DT * NORMALS, NORMALS @ x + OFFSETS)
        np.testing.assert_allclose(rival(x, nominal), expected, atol=1e-2)


def test_the_reciprocal_rival_keeps_its_defining_inequality():
    def barrier(x):
        h = NORMALS @ x + OFFSETS
        return -np.log(h / (1 + h))

    rng, rival, changed = np.random.default_rng(0), Reciprocal(WALLS, GAMMA), 0
    for _ in range(50):
        x, nominal = rng.uniform([-0.15, -0.79], 0.79), rng.normal(scale=5, size=2)
        slopes = np.column_stack([barrier(x + e) - barrier(x - e) for e in 1e-6 * np.eye(2)]) / 2e-6
        expected = nearest(nominal, slopes, GAMMA / barrier(x))
        np.testing.assert_allclose(rival(x, nominal), expected, atol=1e-5)
        changed += not np.allclose(expected, nominal)
    assert changed >= 5
