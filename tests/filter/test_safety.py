import daqp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import zcbf_sim as zs

seeds = st.integers(0, 2**32 - 1)


def nearest(rows, bounds, u0, metric=None):
    """daqp's answer to min ‖u − u0‖ with rows·u ≥ bounds."""
    hessian = np.eye(len(u0)) if metric is None else metric
    upper, sense = np.full(len(rows), 1e30), np.zeros(len(rows), np.intc)
    u, _, flag, _ = daqp.solve(
        hessian, -hessian @ u0, rows.copy(), upper, bounds, sense, primal_tol=1e-11, sing_tol=1e-14
    )
    assert flag == 1
    return u


def scene(kind, rng):
    """Planes that all admit the origin."""
    size, count = rng.integers(2, 7), rng.integers(1, 65)
    normals, offsets = rng.normal(size=(count, size)), rng.uniform(0.01, 0.5, count)
    if kind == "acute":
        sides = rng.choice([-1, 1], (count, 1)) * rng.normal(size=size)
        normals = sides + 10 ** rng.uniform(-3, -1) * normals
    elif kind == "parallel":
        normals = normals[rng.integers(min(count, 3), size=count)] * rng.choice([-2, 1], (count, 1))
    elif kind == "repeated":
        picks = rng.integers(min(count, 4), size=count)
        normals, offsets = normals[picks], offsets[picks]
    elif kind == "one corner":
        normals[:, 0], offsets = np.abs(normals[:, 0]) + 0.1, np.zeros(count)
    return [zs.Plane(normal, offset) for normal, offset in zip(normals, offsets, strict=True)]


def conditions(barriers, x):
    values, gradients = zip(*(barrier.evaluate(x) for barrier in barriers), strict=True)
    return np.array(gradients), np.array(values)


@pytest.mark.parametrize("kind", ["random", "acute", "parallel", "repeated", "one corner"])
@settings(max_examples=150)
@given(seed=seeds)
def test_agrees_with_daqp(kind, seed):
    rng = np.random.default_rng(seed)
    planes = scene(kind, rng)
    x, nominal = rng.normal(size=(2, len(planes[0].normal))) * [[0.3], [3.0]]
    rows, h = conditions(planes, x)
    velocity = zs.SafetyFilter(planes)(x, nominal)
    np.testing.assert_allclose(velocity, nearest(rows, -10 * h, nominal), rtol=0, atol=1e-7)


@given(seed=seeds)
def test_metric_and_own_gammas_agree_with_daqp(seed):
    rng = np.random.default_rng(seed)
    planes = scene("random", rng)
    size, gammas = len(planes[0].normal), rng.uniform(1, 20, len(planes))
    root, x, nominal = rng.normal(size=(size, size)), np.zeros(size), 5 * rng.normal(size=size)
    metric = root @ root.T + 0.1 * np.eye(size)
    rows, h = conditions(planes, x)
    velocity = zs.SafetyFilter(planes, gammas, metric)(x, nominal)
    np.testing.assert_allclose(velocity, nearest(rows, -gammas * h, nominal, metric), atol=1e-7)


@given(seed=seeds)
def test_control_affine_system_agrees_with_daqp(seed):
    rng = np.random.default_rng(seed)
    barriers = [zs.Plane(n, 0.2) for n in rng.normal(size=(4, 3))] + [zs.Sphere([1, 0, 0], 0.9)]
    f, g, u0 = rng.normal(size=3), rng.normal(size=(3, 4)), 3 * rng.normal(size=4)
    rows, h = conditions(barriers, np.zeros(3))
    u = zs.SafetyFilter(barriers).control(np.zeros(3), f, g, u0)
    np.testing.assert_allclose(u, nearest(rows @ g, -10 * h - rows @ f, u0), atol=1e-7)


@given(seed=seeds)
def test_raises_exactly_when_the_set_is_empty_and_names_a_real_conflict(seed):
    rng = np.random.default_rng(seed)
    planes = [zs.Plane(rng.normal(size=3), rng.normal()) for _ in range(7)]
    rows, h = conditions(planes, np.zeros(3))

    def is_empty(chosen):
        return linprog(np.zeros(3), -rows[chosen], h[chosen], bounds=(None, None)).status == 2

    try:
        zs.SafetyFilter(planes)(np.zeros(3), rng.normal(size=3))
    except zs.InfeasibleError as error:
        assert is_empty(list(error.conflict)) and len(error.conflict) <= 4
        assert all(repr(planes[index]) in str(error) for index in error.conflict)
    else:
        assert not is_empty(slice(None))


def test_a_slab_without_width_is_not_empty():
    slab = zs.SafetyFilter([zs.Plane([1, 2, 3], -0.7), zs.Plane([-3, -6, -9], 2.1)])
    for x in np.random.default_rng(0).normal(size=(200, 3)):
        assert (x + slab(x, [1, 0, -2]) / 10) @ [1, 2, 3] == pytest.approx(0.7)


def test_an_input_that_cannot_act_on_a_barrier_is_a_conflict():
    safety = zs.SafetyFilter([zs.Plane([1, 0], 0.0)])
    with pytest.raises(zs.InfeasibleError, match="barrier 0"):
        safety.control([0, 0], [-1, 0], [[0], [1]], [0])


def test_a_state_outside_returns_exponentially():
    safety, x = zs.SafetyFilter([zs.Plane([0, 1], 0.0, gamma=4.0)]), np.array([0.0, -1.0])
    for _ in range(100):
        x = x + 0.01 * safety(x, [0, -1])
    assert x[1] == pytest.approx(-(0.96**100))


def test_a_users_barrier_gives_what_the_shipped_one_does():
    class Ball(zs.Barrier):
        def evaluate(self, x):
            return np.linalg.norm(x) - 0.5, x / np.linalg.norm(x)

    wall = zs.Plane([0, 0, 1], 0.3)
    own, shipped = (zs.SafetyFilter([b, wall]) for b in (Ball(), zs.Sphere([0, 0, 0], 0.5)))
    for x, nominal in np.random.default_rng(1).uniform(0, 0.6, (50, 2, 3)):
        np.testing.assert_allclose(own(x, -9 * nominal), shipped(x, -9 * nominal), atol=1e-12)


def test_arguments_are_left_alone_and_no_barriers_change_nothing():
    nominal = np.array([0.0, 5.0])
    assert zs.SafetyFilter([zs.Plane([0, -1], 0.1)])(np.zeros(2), nominal).tolist() == [0, 1]
    assert zs.SafetyFilter([])((0, 0), nominal).tolist() == nominal.tolist() == [0, 5]


@pytest.mark.parametrize(
    ("x", "nominal", "words"),
    [
        ([0, np.nan, 0], [0, 0, 0], "x must be finite"),
        ([0, 0, 0], [np.inf, 0, 0], "nominal_velocity must be finite"),
        ([0, 0], [0, 0], "x must be 3"),
        ([0, 0, 0], [[0, 0, 0]], "nominal_velocity must be 3"),
        ("abc", [0, 0, 0], "numbers"),
    ],
)
def test_bad_input_is_never_passed_on(x, nominal, words):
    with pytest.raises(zs.InputError, match=words):
        zs.SafetyFilter([zs.Plane([0, 0, 1], 1)])(x, nominal)
