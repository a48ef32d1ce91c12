"""Adapters for other libraries' interfaces."""

from typing import Any

import gymnasium as gym


class SafetyGymnasiumStep(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """`step` gives Safety-Gymnasium's (observation, reward, cost, terminated, truncated, info).

    Put it outermost, since Gymnasium's own wrappers expect five values.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)

    def step(self, action: Any) -> Any:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, info["cost"], terminated, truncated, info
