"""The environments' cost, as a multiple of bare MuJoCo's over the same simulated time.

python benchmarks/envs.py [--rounds 15] [--threads N]

Each environment takes random actions through `gym.make`'s wrappers, resets included. The bare arm
holds its home pose, with all of a step's ticks in one call. Rounds alternate, and medians count.
The last line draws each arm's stiffness, mass and friction from ranges, so each has its own model.
"""

import argparse
import resource
import sys
import time

import gymnasium as gym
import mujoco
import numpy as np
from mujoco.batch import Batch

COUNT = 256
RANGES = {"stiffness": (500, 2000), "mass_factor": (0.9, 1.1), "friction_factor": (1, 2)}


def at_home(model):
    data = mujoco.MjData(model)
    mujoco.mj_resetDataKeyframe(model, data, model.key("home").id)
    mujoco.mj_forward(model, data)
    data.ctrl[:] = data.qfrc_bias
    return data


def compare(name, step, bare, steps, ticks, arguments):
    """Time `steps` calls of each, which make `ticks` ticks of physics a call."""
    clock = time.process_time if arguments.cpu else time.perf_counter
    seconds = np.zeros((arguments.rounds + 1, 2))
    for row in seconds:
        for column, call in enumerate((step, bare)):
            began = clock()
            for _ in range(steps):
                call()
            row[column] = clock() - began
    ours, theirs = 1e6 * np.median(seconds[1:], axis=0) / (steps * ticks)
    ratio = np.median(seconds[1:, 0] / seconds[1:, 1])
    print(f"{name:34} {ours:6.2f} µs a tick, bare {theirs:5.2f}: {ratio:.2f} times", flush=True)


def single(name, steps, arguments):
    env = gym.make(f"zcbf_envs:ZCBF/{name}-v0")
    model, rng = env.unwrapped.model, np.random.default_rng(0)
    data, ticks = at_home(model), round(env.unwrapped.dt / model.opt.timestep)
    env.reset(seed=0)

    def step():
        if any(env.step(rng.uniform(-1, 1, 3))[2:4]):
            env.reset()

    compare(name, step, lambda: mujoco.mj_step(model, data, ticks), steps, ticks, arguments)


def vector(name, arguments, **keys):
    task = f"zcbf_envs:ZCBF/{name.split()[-1]}-v0"
    envs = gym.make_vec(task, COUNT, num_threads=arguments.threads, **keys)
    model, rng = envs.model, np.random.default_rng(0)
    batch, home = Batch(model, COUNT, envs.num_threads), at_home(model)
    batch.qpos, batch.ctrl = home.qpos, home.ctrl
    ticks = round(envs.dt / model.opt.timestep)
    envs.reset(seed=0)
    compare(
        f"{COUNT} of {name}, {envs.num_threads} thread(s)",
        lambda: envs.step(rng.uniform(-1, 1, (COUNT, 3))),
        lambda: batch.step(nstep=ticks),
        15,
        ticks * COUNT,
        arguments,
    )
    envs.close()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=15)
    parser.add_argument("--threads", type=int, help="default: one a core")
    parser.add_argument("--cpu", action="store_true", help="CPU time, for a busy machine")
    arguments = parser.parse_args()
    single("Reach", 400, arguments)
    single("Teach", 800, arguments)
    single("Clutter", 400, arguments)
    vector("Reach", arguments)
    vector("Clutter", arguments)
    vector("varied Reach", arguments, robot=RANGES)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(
        f"Peak memory of this process: {peak / (1e6 if sys.platform == 'darwin' else 1e3):.0f} MB"
    )


if __name__ == "__main__":
    main()
