import numpy as np
import pytest

from zcbf_sim.learning.moments import MOMENTS, covariance, eigenvalues, eigenvector
from zcbf_sim.learning.polyline import (
    RING,
    SPACING,
    begin,
    extend,
    new_polyline,
    sum_segment,
    vertex,
)


def packed(matrix):
    return tuple(matrix[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]].tolist())


def test_the_closed_form_agrees_with_lapack():
    rng = np.random.default_rng(0)
    for _ in range(200):
        turn = np.linalg.qr(rng.normal(size=(3, 3)))[0]
        matrix = turn * (np.array([0.001, 0.01, 0.1]) * rng.uniform(0.2, 1, 3)) ** 2 @ turn.T
        values, vectors = np.linalg.eigh(matrix)
        found = eigenvalues(packed(matrix))
        assert found == pytest.approx(values, abs=1e-12)
        for value, vector in zip(found, vectors.T, strict=True):
            assert abs(vector @ eigenvector(packed(matrix), value)) == pytest.approx(1)


def test_vertices_are_evenly_spaced_and_their_sums_survive_the_ring():
    angle = np.linspace(0, 150, 1050)
    path = list(map(tuple, np.column_stack([np.cos(angle), np.sin(angle), angle / 50]) / 10))
    polyline, last, sums = new_polyline(), 0, np.empty(MOMENTS)
    begin(polyline, path[0])
    for k in range(1, len(path)):
        last = extend(polyline, last, path[k - 1], path[k])
    assert last > RING
    vertices = np.array([vertex(polyline, number) for number in range(last - 799, last + 1)])
    assert np.linalg.norm(np.diff(vertices, axis=0), axis=1) == pytest.approx(SPACING)
    sum_segment(polyline, last - 800, last, sums)
    assert covariance(sums) == pytest.approx(packed(np.cov(vertices.T, bias=True)))
