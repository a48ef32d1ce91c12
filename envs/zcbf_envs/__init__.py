"""Gymnasium environments behind a safety filter. Importing this package registers them."""

from gymnasium import register

from zcbf_envs.wrappers import GoalConditioned, SafetyGymnasiumStep

__all__ = ["GoalConditioned", "SafetyGymnasiumStep"]

register(
    "ZCBF/Reach-v0",
    entry_point="zcbf_envs.reach:ReachEnv",
    vector_entry_point="zcbf_envs.vector:ReachVectorEnv",
    max_episode_steps=200,
)
register(
    "ZCBF/Clutter-v0",
    entry_point="zcbf_envs.clutter:ClutterEnv",
    vector_entry_point="zcbf_envs.clutter:ClutterVectorEnv",
    max_episode_steps=200,
)
# Teach truncates by itself, since an episode is as long as its person's script.
register("ZCBF/Teach-v0", entry_point="zcbf_envs.teach:TeachEnv")
