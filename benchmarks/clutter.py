"""How hard Clutter is for policies that have learned nothing, and whether any touches a thing.

python benchmarks/clutter.py [--episodes 500]

Each policy gets the same episodes, those of the seeds from 0.
"""

import argparse

import gymnasium as gym
import numpy as np


def straight(seen, rng):
    return seen[:, :3] / np.maximum(np.abs(seen[:, :3]).max(axis=1, keepdims=True), 1)


def over(seen, rng):
    """Up by 36 cm, across and down, whatever stands there."""
    way, far = seen[:, :3].copy(), np.hypot(seen[:, 0], seen[:, 1]) > 0.3
    way[far, 2] = 3.6 - seen[far, 5]
    way[far & (seen[:, 5] < 3), :2] = 0
    return straight(way, rng)


class Ram:
    """At full scale into one of the three nearest things, or anywhere, for 0.4 s on average."""

    actions = 0.0

    def __call__(self, seen, rng):
        count = len(seen)
        normals = seen[:, 10:70].reshape(count, 6, 10)[
            np.arange(count), rng.integers(3, size=count)
        ]
        aims = np.where(
            rng.random((count, 1)) < 0.7, -3 * normals[:, :3], rng.normal(0, 3, (count, 3))
        )
        self.actions = np.where(rng.random((count, 1)) < 0.1, aims, self.actions)
        return self.actions


def measure(name, policy, safety_filter, count):
    envs = gym.make_vec("zcbf_envs:ZCBF/Clutter-v0", count, safety_filter=safety_filter)
    seen, rng = envs.reset(seed=0)[0], np.random.default_rng(0)
    won, touched, ended = np.zeros((3, count), bool)
    while not ended.all():
        seen, _, terminated, truncated, info = envs.step(policy(seen, rng))
        won, touched = won | terminated & ~ended, touched | (info["cost"] > 0) & ~ended
        ended |= terminated | truncated
    envs.close()
    name += ", filter on" if safety_filter else ", filter off"
    print(f"{name:28} wins {won.sum():4} of {count}, and touches in {touched.sum():4}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--episodes", type=int, default=500)
    count = parser.parse_args().episodes
    measure("straight line", straight, False, count)
    measure("straight line", straight, True, count)
    measure("ramming", Ram(), True, count)
    measure("up and over", over, True, count)


if __name__ == "__main__":
    main()
