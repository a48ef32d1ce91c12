"""Compile ahead of the tests, or each of their processes would compile the same code for itself.

python tests/precompile.py tick | rest

The two parts share little, so `make test` runs them side by side.
"""

import sys

import gymnasium as gym

import zcbf_sim as zs


def tick():
    for task in ("Reach", "Clutter"):
        env = gym.make(f"zcbf_envs:ZCBF/{task}-v0")
        env.reset(seed=0)
        env.step([0.0, 0.0, 0.0])


def rest():
    zs.ShapeLearner([0, 0, 0]).warm_up()
    scenario = zs.load_scenario("vase")
    scenario.controller(zs.Limits(1.0, 1.0, 0.1, 0.002))  # its planner
    zs.observe("Reach", zs.RobotState(), [0, 0, 0], [0, 0, 0])
    zs.SafeMotion(scenario.motion, [zs.Sphere([1, 0, 0], 0.1)])([2.0, 0.0, 0.0])


if __name__ == "__main__":
    {"tick": tick, "rest": rest}[sys.argv[1]]()
