import gymnasium as gym

env = gym.make("zcbf_envs:ZCBF/Reach-v0")
observation, info = env.reset(seed=0)
observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
print(info["h_tool"], info["cost"])

env = gym.make("zcbf_envs:ZCBF/Teach-v0", scenario="move-wall")

envs = gym.make_vec("zcbf_envs:ZCBF/Reach-v0", 256, vectorization_mode="vector_entry_point")

from zcbf_envs.wrappers import SafetyGymnasiumStep

env = SafetyGymnasiumStep(gym.make("zcbf_envs:ZCBF/Reach-v0", safety_filter=False))
env.reset(seed=0)
observation, reward, cost, terminated, truncated, info = env.step([0, 1, 0])
