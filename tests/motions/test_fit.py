import numpy as np
import pytest
from scipy.optimize import approx_fprime

import zcbf_sim as zs
from tests.motions.strokes import SHEAR, arcs, linear_strokes
from zcbf_sim.motions.matlab import read_demos
from zcbf_sim.motions.objective import CONDITION, Objective, Parameters
from zcbf_sim.motions.rollout import rollout, velocity_error


def error_on(motion, demos):
    """The velocity error against plain differences, as a share of the mean speed."""
    x = np.vstack([demo[:, 1:] - demo[-1, 1:] for demo in demos])
    v = np.vstack([np.gradient(demo[:, 1:], demo[:, 0], axis=0) for demo in demos])
    return velocity_error(motion, x, v) / np.linalg.norm(v, axis=1).mean()


def random_problem(size, learn_metric, seed=0):
    random = np.random.default_rng(seed)
    x, v, probes = random.normal(size=(3, 40, size))
    objective = Objective.of_samples(x, v, 0.1, learn_metric).with_probes(probes, 4.0, 0.5)
    shapes = [(3,), (3, size), *[(3, size, size)] * 3, (size, size)]
    return objective, Parameters(*(random.normal(size=shape) for shape in shapes))


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("learn_metric", [True, False])
def test_gradient_matches_finite_differences(size, learn_metric):
    objective, parameters = random_problem(size, learn_metric)
    numeric = approx_fprime(parameters.flat(), lambda z: objective(parameters.like(z))[0], 1e-7)
    assert objective(parameters)[1].flat() == pytest.approx(numeric, rel=1e-4, abs=2e-6)


def test_any_parameters_give_a_stable_motion():
    for seed in range(50):
        objective, parameters = random_problem(3, True, seed)
        _, matrices, metric = objective.system(parameters)
        assert np.linalg.eigvalsh(matrices.mT @ metric + metric @ matrices).max() < 0
        assert np.linalg.cond(metric) <= CONDITION + 1


def test_a_learned_metric_follows_what_seds_cannot():
    demos = linear_strokes(goal=np.array([-0.5, 0.2]))
    lpv, seds = (zs.fit_motion(demos, form=form, components=1) for form in ("lpv", "seds"))
    assert lpv.matrices[0] == pytest.approx(SHEAR, abs=0.25)
    assert np.array_equal(seds.metric, np.eye(2))
    assert error_on(lpv, demos) < 0.1 < error_on(seds, demos)


def test_chooses_as_many_components_as_pay():
    t = np.linspace(0, 2, 200)
    wave = [np.column_stack([t, 2 - t, 0.2 * np.sin(2 * np.pi * t)])]
    straight, wavy = zs.fit_motion(linear_strokes(-np.eye(2))), zs.fit_motion(wave)
    assert len(straight.priors) < 5 <= len(wavy.priors)
    assert error_on(wavy, wave) < 0.2


def test_the_seed_decides_the_fit_and_the_unit_does_not():
    x = np.array([0.1, 0.2])
    metres = zs.fit_motion(arcs(), components=3)
    millimetres = zs.fit_motion([demo * [1, 1000, 1000] for demo in arcs()], components=3)
    assert millimetres(1000 * x) == pytest.approx(1000 * metres(x), rel=1e-9)
    assert zs.fit_motion(arcs(), components=3, seed=1)(x).tolist() != metres(x).tolist()


def test_noise_waits_and_pauses_do_not_slow_the_motion():
    held = np.ones(200, int)
    held[[0, 60, -1]] = 300  # 3 s each
    noise = np.random.default_rng(0).normal(scale=2e-4, size=(held.sum(), 2))
    t = 1.7e9 + 0.01 * np.arange(held.sum())
    demos = [np.column_stack([t, demo[:, 1:].repeat(held, axis=0) + noise]) for demo in arcs()]
    assert error_on(zs.fit_motion(demos, components=5), arcs()) < 0.15


def test_noise_at_a_high_rate_is_not_taken_for_speed():
    noise = np.random.default_rng(0).normal(size=(3, 1000, 3)) * [0, 0.003, 0.003]
    assert error_on(zs.fit_motion(arcs(1000) + noise, components=5), arcs()) < 0.3


def test_spread_end_points_are_shifted_with_a_warning():
    apart = [demo + np.array([0, 0.1 * index, 0]) for index, demo in enumerate(arcs())]
    with pytest.warns(UserWarning, match="0.2 apart"):
        motion = zs.fit_motion(apart, components=2)
    assert motion([0.2, 0.1]) == pytest.approx(zs.fit_motion(arcs(), components=2)([0.2, 0.1]))


@pytest.mark.filterwarnings("ignore:the demonstrations end up to 0.275 apart")
@pytest.mark.parametrize("name", ["3D-cube-pick", "3D_Cshape_top", "3D_sink", "3D_viapoint_1"])
def test_real_motions_reach_their_goal_from_every_start(data, name):
    demos = read_demos(data / "kinesthetic" / f"{name}.mat")
    motion = zs.fit_motion(demos, components=8)
    for demo in demos:
        path = rollout(motion, demo[0, 1:] - demo[-1, 1:], 3 * demo[-1, 0])
        assert np.linalg.norm(path[-1]) < 0.001
    assert error_on(motion, demos) < 0.5


ARC = arcs()[0]
STILL = ARC * [1, 0, 0] + [0, 0.3, 0.1]
TREMOR = np.random.default_rng(0).normal(size=ARC.shape) * [0, 1e-4, 1e-4]


@pytest.mark.parametrize(
    ("demos", "options", "message"),
    [
        ([], {}, "list of 1 to"),
        (ARC, {}, "Give a list"),
        ([ARC.T], {}, "200 columns"),
        ([ARC, ARC[:4]], {}, "demonstration 2 has too few points"),
        ([STILL], {}, "never moves"),
        ([STILL + TREMOR], {}, "never moves"),
        ([ARC, ARC * [1, 1e-3, 1e-3]], {}, "demonstration 2 never moves"),
        ([np.vstack([ARC, ARC])], {}, "backwards at sample 201"),
        ([ARC * [1, np.nan, 1]], {}, "NaN"),
        ([ARC, ARC[:, [0, 1, 2, 2]]], {}, "is 3-D"),
        ([ARC], {"form": "sed"}, "did you mean 'seds'"),
        ([ARC], {"components": 0}, "components"),
        ([ARC], {"seed": -1}, "seed"),
    ],
)
def test_bad_input_gets_a_clear_error(demos, options, message):
    with pytest.raises(zs.InputError, match=message):
        zs.fit_motion(demos, **options)
