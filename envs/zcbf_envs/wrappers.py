"""Adapters for other libraries' interfaces."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Dict

from zcbf_sim.errors import InputError


class SafetyGymnasiumStep(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """`step` gives Safety-Gymnasium's (observation, reward, cost, terminated, truncated, info).

    It takes a vector environment too. Put it outermost, since Gymnasium's own wrappers expect five
    values.
    """

    def __new__(cls, env: Any = None, *_: Any, **__: Any) -> Any:
        if cls is SafetyGymnasiumStep and isinstance(env, gym.vector.VectorEnv):
            return _SafetyGymnasiumVectorStep(env)
        return super().__new__(cls)

    def __init__(self, env: Any) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)

    def step(self, action: Any) -> Any:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, info["cost"], terminated, truncated, info


class _SafetyGymnasiumVectorStep(gym.vector.VectorWrapper):
    def step(self, actions: Any) -> Any:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        costs = info["cost"].copy()
        if "final_info" in info:  # those have been reset already, and `info` is of the new episode
            costs = np.where(info["_final_info"], info["final_info"]["cost"], costs)
        return observations, rewards, costs, terminated, truncated, info


class GoalConditioned(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """The task with its goal apart and a sparse reward, for hindsight experience replay (HER).

    The observation is a dict. "achieved_goal" is the tool's position from the start, and its speed.
    "desired_goal" is the goal's position from the start, and a speed of 0. "observation" is the
    environment's from index 3 on, which knows nothing of the goal. Units are the environment's.

    The reward is 0 within 2 cm of the desired goal and at most 0.1 m/s above its speed, else −1.
    So it is 0 where the environment has a success, and at each goal that hindsight puts in.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        # This loads numba, as importing this package must not.
        from zcbf_sim.policies import observation as task

        space = getattr(env, "observation_space", None)
        setup = getattr(getattr(env, "unwrapped", None), "_setup", None)
        if setup is None or getattr(space, "shape", None) != (setup.observation_size,):
            raise InputError(
                "GoalConditioned takes one ZCBF environment, with its own observations. "
                "Wrap each before you put them in a vector environment."
            )
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._radius, self._speed = task.GOAL_RADIUS / task.UNIT, task.GOAL_SPEED / task.FULL_SCALE
        self._penalty, self._desired = setup.penalty, np.zeros(4, np.float32)
        bound = task.OBSERVATION_BOUND
        self.observation_space = Dict(
            observation=Box(-bound, bound, (setup.observation_size - 3,), np.float32),
            achieved_goal=Box(-2 * bound, 2 * bound, (4,), np.float32),
            desired_goal=Box(-2 * bound, 2 * bound, (4,), np.float32),
        )

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._split(observation, arrived=False), info

    def step(self, action: Any) -> Any:
        flat, _, terminated, truncated, info = self.env.step(action)
        observation = self._split(flat, info["is_success"])
        goals = observation["achieved_goal"], observation["desired_goal"]
        return observation, float(self.compute_reward(*goals, info)), terminated, truncated, info

    def compute_reward(self, achieved_goal: Any, desired_goal: Any, info: Any) -> Any:
        """The reward of one step, or of each in a batch. `info` is for the correction's penalty."""
        miss = np.subtract(achieved_goal, desired_goal)
        near = np.linalg.norm(miss[..., :3], axis=-1) < self._radius
        reward = (near & (miss[..., 3] < self._speed)) - 1.0
        if not self._penalty:
            return reward
        try:
            corrections = [each["correction"] for each in np.ravel(info)]
        except (KeyError, TypeError):
            raise InputError(
                "a correction_penalty needs each step's info. Give HerReplayBuffer "
                "copy_info_dict=True."
            ) from None
        return reward - self._penalty * np.reshape(corrections, np.shape(reward))

    def _split(self, flat: Any, arrived: bool) -> dict[str, Any]:
        if not arrived:  # or else Teach shows the next goal already, and this step earned the last
            self._desired[:3] = flat[:3] + flat[3:6]
        achieved = np.array([*flat[3:6], np.linalg.norm(flat[6:9])], np.float32)
        desired = self._desired.copy()
        return {"observation": flat[3:].copy(), "achieved_goal": achieved, "desired_goal": desired}
