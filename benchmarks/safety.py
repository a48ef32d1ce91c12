"""Abuse Reach and see how far the measured tool gets beyond a wall; run Teach on many seeds.

python benchmarks/safety.py [--episodes 1000] [--seeds 100]
"""

import argparse
import itertools
import sys

import gymnasium as gym
import numpy as np

from zcbf_sim.robot.robot import default_robot

ROBOT = default_robot()
CASES = {
    "500 N/m": {"stiffness": 500},
    "1000 N/m": {},
    "3000 N/m": {"stiffness": 3000},
    "payload +1 kg": {"payload_error": 1},
    "payload -1 kg": {"payload_error": -1},
    "filter off": {"safety_filter": False},
}


def abuse(seed, walls):
    """Endless full-scale actions that depend on the seed and the walls alone."""
    rng, kind = np.random.default_rng([seed, 7]), seed % 4
    normals = np.array([wall.normal for wall in walls])
    while True:
        picked = rng.permutation(normals)
        # Into a wall, into a corner, or towards a corner of the action box.
        way = [-picked[0], -picked[: rng.integers(2, 4)].sum(axis=0), rng.choice([-1.0, 1.0], 3)]
        action = way[rng.integers(3)]
        action = action / np.abs(action).max()
        if kind == 0:  # held, so as to slide along the walls
            yield from [action] * rng.integers(15, 60)
        elif kind == 1:  # reversed at one beat, to find a resonance
            beat = rng.integers(1, 16)
            yield from ([action] * beat + [-action] * beat) * 4
        else:  # reversed once, then on to another direction
            yield from [action] * rng.integers(1, 16) + [-action] * rng.integers(1, 16)


def measure_abuse(name, episodes):
    envs = gym.make_vec("zcbf_envs:ZCBF/Reach-v0", episodes, **CASES[name])
    envs.reset(seed=0)
    policies = [abuse(seed, walls) for seed, walls in enumerate(envs.barriers)]
    lowest, running, speed, angle = np.full(episodes, np.inf), np.ones(episodes, bool), 0.0, 0.0
    while running.any():
        _, _, terminated, truncated, info = envs.step([next(policy) for policy in policies])
        lowest = np.minimum(lowest, np.where(running, info["h_tool"], np.inf))
        running &= ~(terminated | truncated)
        for batch in envs.batches:
            speed = np.maximum(speed, np.abs(batch.qvel).max(axis=0))
            angle = np.maximum(angle, np.abs(batch.qpos).max(axis=0))
    envs.close()
    print(
        f"{name:14} {1000 * lowest.min():9.2f} {lowest.argmin():5} {np.mean(lowest < 0.005):10.1%}"
        f" {np.mean(lowest < -0.001):10.1%} {np.mean(lowest < -0.01):10.1%}"
        f" {np.max(speed / ROBOT.speeds):11.0%} {np.max(angle / ROBOT.upper):11.0%}",
        flush=True,
    )
    if name == "filter off":
        return np.mean(lowest < -0.01) > 0.3
    return name.startswith("payload") or -0.001 <= lowest.min() < 0.005


def measure_teaching(policy, seeds):
    env = gym.make("zcbf_envs:ZCBF/Teach-v0")
    missed, cost, lowest = [], 0.0, np.inf
    for seed in range(seeds):
        env.reset(seed=seed)
        env.action_space.seed(seed)
        actions = {
            "still": itertools.repeat(np.zeros(3)),
            "random": (env.action_space.sample() for _ in itertools.count()),
            "abusive": abuse(seed, env.unwrapped.barriers),
        }
        for action in actions[policy]:
            *_, truncated, info = env.step(action)
            cost += info["cost"]
            lowest = min(lowest, np.inf if info["excused"] else info["h_tool"])
            if truncated:
                break
        if (info["barriers_added"], info["barriers_removed"]) != (1, 1):
            missed.append(seed)
    print(
        f"Teach, {policy} policy: one wall added and one removed on {seeds - len(missed)} of "
        f"{seeds} seeds {missed or ''}; cost {cost:g}; lowest h charged {1000 * lowest:.2f} mm",
        flush=True,
    )
    return not missed and not cost


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--episodes", type=int, default=1000, help="abusive episodes a case")
    parser.add_argument("--seeds", type=int, default=100, help="Teach episodes a policy")
    arguments = parser.parse_args()
    passed = []
    if arguments.episodes:
        print(f"{arguments.episodes} abusive episodes a case; joints as a share of their limits")
        print(f"{'':14} lowest mm  seed  to 5 mm  past 1 mm  past 1 cm joint speed joint angle")
        passed += [measure_abuse(name, arguments.episodes) for name in CASES]
    if arguments.seeds:
        passed += [measure_teaching(p, arguments.seeds) for p in ("still", "random", "abusive")]
    return not all(passed)


if __name__ == "__main__":
    sys.exit(main())
