import copy
import pickle
import warnings

import gymnasium as gym
import imageio_ffmpeg
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import zcbf_sim as zs
from tests.envs.rollouts import STILL, make, make_vec, same, wander
from zcbf_envs.wrappers import SafetyGymnasiumStep
from zcbf_sim.display.gl import NoOpenGLError

both = pytest.mark.parametrize("name", ["Reach", "Teach"])


@both
def test_check_env_has_no_warnings(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make(name).unwrapped, skip_render_check=True)


@both
def test_a_seed_gives_one_rollout_whatever_came_before_or_runs_beside(name):
    fresh, used = make(name), make(name)
    expected = [fresh.reset(seed=3), *wander(fresh, 80)]
    used.reset(seed=9)
    wander(used, 90, seed=1)
    first = used.reset(seed=3)
    fresh.reset(seed=4)
    wander(fresh, 5)
    assert same([first, *wander(used, 80)], expected)
    assert not same(used.reset(seed=4)[0], first[0])


@both
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_as_the_original_does(name, clone):
    env = make(name)
    env.reset(seed=1)
    assert wander(env, 100)[-1][4].get("held", True)
    twin = clone(env)
    assert same([wander(twin, 90), twin.reset()], [wander(env, 90), env.reset()])


def test_editing_what_was_returned_changes_nothing():
    env, twin = make(), make()
    twin.reset(seed=0)
    observation, info = env.reset(seed=0)
    for array in (observation, info["goal"], info["executed_action"], env.unwrapped.goal):
        array[:] = 7
    with pytest.warns(UserWarning, match="keeps barriers"):
        env.unwrapped.barriers.clear()
    assert same(wander(env, 3), wander(twin, 3))


def test_runs_under_async_vector_env():
    here, there = make_vec(2, "sync"), make_vec(2, "async")
    try:
        assert same([here.reset(seed=0), wander(here, 5)], [there.reset(seed=0), wander(there, 5)])
    finally:
        there.close()


@both
@pytest.mark.parametrize(
    "action, words",
    [
        ([0, np.nan, 0], "NaN"),
        ([np.inf, 0, 0], "finite"),
        ([0, 0], r"shape \(3,\)"),
        ([[0, 0, 0]], r"shape \(3,\)"),
        (0.5, r"shape \(3,\)"),
        ([1j, 0, 0], "numbers"),
        (None, "numbers"),
    ],
)
def test_a_bad_action_is_refused_and_changes_nothing(name, action, words):
    env = make(name).unwrapped
    env.reset(seed=0)
    before = env.data.time
    with pytest.raises(zs.InputError, match=words):
        env.step(action)
    assert env.data.time == before and env.controller.fault is None


@both
@pytest.mark.parametrize("speed", [np.nan, 1e6])
def test_divergence_is_reported_until_reset(name, speed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # for MuJoCo's own log
    env = make(name)
    env.reset(seed=0)
    expected = wander(env, 3)
    env.unwrapped.data.qvel[2] = speed
    for _ in range(2):
        with pytest.raises(zs.RobotError, match="diverged"):
            env.step(STILL)
    env.reset(seed=0)
    assert same(wander(env, 3), expected)


@pytest.mark.parametrize(
    "arguments, words",
    [
        ({"stiffness": 10}, "stiffness"),
        ({"payload_error": "1"}, "payload_error"),
        ({"correction_penalty": -1}, "negative"),
        ({"safety_filter": "no"}, "True or False"),
        ({"barriers": zs.Plane([0, 0, 1], 1)}, "list"),
        ({"barriers": [zs.Plane([0, 1], 1)]}, "3 dimensions"),
        ({"barriers": "missing.json"}, "missing.json"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(zs.InputError, match=words):
        make(**arguments)


def test_six_value_step_carries_the_cost():
    wall = zs.Plane([0, -1, 0], 0.05)
    env = SafetyGymnasiumStep(make(barriers=[wall], safety_filter=False))
    env.reset(seed=0)
    steps = [env.step([0, 1, 0]) for _ in range(12)]
    assert [step[2] for step in steps] == [step[5]["cost"] for step in steps]
    assert (steps[0][2], steps[-1][2], steps[-1][3:5]) == (0.0, 1.0, (False, False))


def test_record_video_films_without_changing_the_rollout(tmp_path):
    plain = make(max_episode_steps=4)
    filmed = make(render_mode="rgb_array", max_episode_steps=4)
    env = gym.wrappers.RecordVideo(filmed, str(tmp_path / "videos"))
    try:
        env.reset(seed=0)
    except NoOpenGLError as error:
        pytest.skip(str(error))
    first = filmed.render()
    plain.reset(seed=0)
    assert same(wander(env, 4), wander(plain, 4))
    assert first.shape == (480, 640, 3) and (first != filmed.render()).any()
    assert same(copy.deepcopy(filmed.unwrapped).goal, plain.unwrapped.goal)
    screen = filmed.unwrapped._screen._output
    env.close()
    env.close()
    assert screen._gl is None
    (video,) = (tmp_path / "videos").glob("*.mp4")
    assert imageio_ffmpeg.count_frames_and_secs(video)[0] >= 4
