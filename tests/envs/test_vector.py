import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import zcbf_sim as zs
from tests.envs.rollouts import Post, make_vec, same, seek, wander
from zcbf_envs.vector import ReachVectorEnv


@pytest.mark.parametrize(
    "mode, arguments",
    [
        *[(mode, {}) for mode in AutoresetMode],
        (AutoresetMode.NEXT_STEP, {"safety_filter": False, "stiffness": 500}),
        (AutoresetMode.NEXT_STEP, {"payload_error": -1, "correction_penalty": 0.1}),
        (AutoresetMode.NEXT_STEP, {"barriers": [Post(), zs.Sphere([-0.55, -0.1, 0], 0.05)]}),
    ],
)
def test_matches_single_environments_step_for_step(mode, arguments):
    arguments = arguments | {"max_episode_steps": 22}
    native = make_vec(4, autoreset_mode=mode, num_threads=2, **arguments)
    singles = make_vec(4, "sync", vector_kwargs={"autoreset_mode": mode}, **arguments)
    assert isinstance(native, ReachVectorEnv) and native.metadata["autoreset_mode"] == mode
    step, rng, endings = native.reset(seed=5), np.random.default_rng(0), np.zeros(2)
    assert same(step, singles.reset(seed=5))
    observations = step[0]
    for _ in range(48):
        actions = np.where([[1], [0], [0], [1]], seek(observations), rng.choice([-1, 1], (4, 3)))
        step = native.step(actions)
        assert same(step, singles.step(actions))
        observations, ended = step[0], step[2] | step[3]
        endings += step[2].any(), step[3].any()
        if mode == AutoresetMode.DISABLED and ended.any():
            with pytest.raises(gym.error.ResetNeeded):
                native.step(actions)
            again = native.reset(options={"reset_mask": ended})
            assert same(again, singles.reset(options={"reset_mask": ended}))
            observations = again[0]
    assert endings.all()
    native.close()


def test_the_number_of_threads_and_earlier_episodes_change_nothing():
    one, three = make_vec(36, num_threads=1), make_vec(36, num_threads=3)
    three.reset(seed=1)
    wander(three, 2)
    seeds = list(range(36))
    assert same([one.reset(seed=0), wander(one, 3)], [three.reset(seed=seeds), wander(three, 3)])
    three.close()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_as_the_original_does(clone):
    envs = make_vec(4, num_threads=2, max_episode_steps=8)
    envs.reset(seed=0)
    wander(envs, 5)
    assert same(wander(clone(envs), 8), wander(envs, 8))


def test_bad_actions_and_divergence_name_the_environment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # for MuJoCo's own log
    envs, actions = make_vec(4, num_threads=2), np.zeros((4, 3))
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(actions)
    envs.reset(seed=0)
    expected = wander(envs, 2)
    with pytest.raises(zs.InputError, match=r"shape \(4, 3\)"):
        envs.step(actions[0])
    with pytest.raises(zs.InputError, match="environment 2"):
        envs.step(np.where([[0], [0], [1], [0]], np.nan, actions))
    envs.batches[1].qvel[1] = np.nan
    for _ in range(2):
        with pytest.raises(zs.RobotError, match=r"diverged in environments \[3\]"):
            envs.step(actions)
    envs.reset(seed=0)
    assert same(wander(envs, 2), expected)
