import numpy as np
import pytest

from benchmarks import reaching
from zcbf_sim import InputError, Plane, SafeMotion, Sphere
from zcbf_sim.barriers.table import values_along
from zcbf_sim.studies.systems import SHEAR, SHEAR_METRIC

BALL = Sphere([0.15, 0], 0.05)


class Shear:
    metric = SHEAR_METRIC

    def __call__(self, x):
        return SHEAR @ x


def test_only_its_own_metric_brings_the_shear_past_every_wall():
    rng, missed = np.random.default_rng(0), 0
    for _ in range(30):
        normal, start = reaching.direction(rng, 2), rng.uniform(-1, 1, 2)
        wall = Plane(normal, max(0, -normal @ start) + rng.uniform(0.01, 0.1))
        rollout = SafeMotion(Shear(), [wall]).rollout(start, 0.05, 30)
        assert rollout.reached
        assert values_along([wall], rollout.path).min() >= -1e-9
        missed += not SafeMotion(SHEAR.dot, [wall]).rollout(start, 0.05, 30).reached
    assert missed >= 2


@pytest.mark.parametrize(("size", "form"), [(2, "seds"), (3, "lpv")])
def test_fitted_motions_reach_the_goal_in_random_scenes(size, form):
    demos = reaching.synthetic_strokes(np.random.default_rng(size), size)
    fitted = reaching.fit("strokes", demos, form)
    for make_scene in (reaching.among_planes, reaching.among_spheres):
        for seed in range(12):
            rollout, lowest, _ = reaching.trial(make_scene, fitted, seed)
            assert rollout.reached, f"{make_scene.__name__} {seed}: {rollout}"
            assert lowest >= -1e-6


@pytest.mark.parametrize("dt", [0.002, 0.02])
def test_stepped_by_hand_it_goes_round_to_a_goal_anywhere(dt):
    goal, ball = np.array([1.0, 2.0]), Sphere([1.15, 2.0], 0.05)
    safe, x = SafeMotion(lambda x: -2 * x, [ball], goal), np.array([1.3, 2.0])
    for _ in range(round(5 / dt)):
        x = x + dt * safe(x)
        assert ball.evaluate(x)[0] >= -1e-9
    assert np.linalg.norm(x - goal) < 1e-3


def test_a_jump_to_a_new_start_forgets_the_detour():
    safe = SafeMotion(np.negative, [BALL])
    assert abs([safe([0.21, 0]) for _ in range(100)][-1][1]) > 0.1
    assert safe([-0.3, 0.1]) == pytest.approx([0.3, -0.1])


def test_a_stall_names_its_barrier_and_ends_early():
    walls = [Plane([0, 1], 1.0), Plane([1, 0], -0.1)]
    rollout = SafeMotion(np.negative, walls).rollout([0.3, 0.2], 0.01, 60)
    assert (rollout.reached, rollout.stalled_at) == (False, (1,))
    assert str(rollout).startswith(f"stalled at barrier 1, {walls[1]!r}, 0.1 m from the goal")
    assert rollout.path[-1] == pytest.approx([0.1, 0], abs=1e-4)
    assert len(rollout.t) == len(rollout.path) < 3000


def test_running_out_of_time_is_no_stall():
    rollout = SafeMotion(np.negative, [Plane([0, 1], 0)]).rollout([1, 0], 0.01, 1)
    assert (rollout.reached, rollout.stalled_at) == (False, ())
    assert rollout.path[-1, 0] == pytest.approx(0.99**100)
    assert "still 0.366 m from the goal" in rollout.message


def test_without_barriers_the_motion_is_itself():
    safe = SafeMotion(np.negative, [])
    assert safe([1, 2, 3]) == pytest.approx([-1, -2, -3])
    assert safe.rollout([1.0]).reached


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: SafeMotion(np.negative, [BALL]).rollout([1, 0], 0.2), "lower dt to 0.1"),
        (lambda: SafeMotion(np.negative, [Plane([1], 1, gamma=200)]).rollout([1]), "gamma·dt is 2"),
        (lambda: SafeMotion(np.negative, [BALL], gamma=1000), "gamma·dt is 2"),
        (lambda: SafeMotion(np.negative, [BALL]).rollout([1, 0], 1e-9), "at most"),
        (lambda: SafeMotion(np.negative, [BALL], goal=[0, 0, 0]), "goal must be 2"),
        (lambda: SafeMotion(np.negative, [BALL])([np.nan, 0]), "x must be finite"),
        (lambda: SafeMotion(lambda x: x * np.nan, [BALL])([1, 0]), "motion's velocity"),
        (lambda: SafeMotion("curve", [BALL]), "load_motion"),
    ],
)
def test_bad_input_is_explained(call, words):
    with pytest.raises(InputError, match=words):
        call()
