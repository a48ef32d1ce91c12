"""Making environments and driving them."""

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

import zcbf_sim as zs

HOME = np.array([-0.55, 0.0, 0.05])
STILL = np.zeros(3)


class Post(zs.Barrier):
    """A user's own barrier: an upright cylinder beside home."""

    def evaluate(self, x):
        away = (np.asarray(x) - HOME - [0.0, 0.09, 0.0]) * [1, 1, 0]
        return np.linalg.norm(away) - 0.05, away / np.linalg.norm(away)


def make(name="Reach", **arguments):
    return gym.make(f"zcbf_envs:ZCBF/{name}-v0", **arguments)


def make_vec(count, mode="vector_entry_point", **arguments):
    return gym.make_vec("zcbf_envs:ZCBF/Reach-v0", count, mode, **arguments)


def seek(observation):
    """Head straight for the goal."""
    return np.clip(observation[..., :3], -1, 1)


def tool(env):
    return env.unwrapped.data.site("tool").xpos.copy()


def wander(env, steps, seed=0):
    rng = np.random.default_rng(seed)
    return [env.step(rng.uniform(-1, 1, env.action_space.shape)) for _ in range(steps)]


def episode(env, seed, policy):
    """Each step's five values, to the end."""
    step = (*env.reset(seed=seed), False, False)
    while not (step[2] or step[3]):
        step = env.step(policy(step[0]))
        yield step


def same(a, b):
    return data_equivalence(a, b, exact=True)
