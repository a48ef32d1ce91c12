"""Time `Controller.step` for the whole arm among things, beside mink's collision-avoiding IK.

python benchmarks/arm_speed.py [--scenes 10] [--seconds 30]     (pip install mink)

The arm goes to and fro between two goals half a metre apart, so some ticks plan. The first 20
things lie within 40 cm of where the arm passes, and any more are 1.5 to 5 m from its base. mink
solves one step towards the same reference, from the same angles, at every 20th tick.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

import zcbf_sim as zs
from zcbf_sim.simulation.start import reach_of

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.arm.truth import Truth, random_thing

GOALS = np.array([[-0.5, 0.25, 0.05], [-0.5, -0.25, 0.05]])
SETTINGS = zs.RobotSettings(start=GOALS[1].tolist())
NEAR, SPARE = 20, 0.04


def scatter(rng, count):
    """Things that leave room at both goals. The first stands between them."""
    poses, things = reach_of(SETTINGS).follow([*GOALS, GOALS.mean(axis=0)])[0], []
    bare = Truth(SETTINGS, [])
    bare.place(poses[-1])
    parts = bare.data.geom_xpos[bare.links > 2]
    while len(things) < min(count, NEAR):
        around = rng.choice(parts) + rng.uniform(-0.4, 0.4, 3)
        thing = random_thing(rng, around if things else GOALS.mean(axis=0), size=(0.02, 0.07))
        truth = Truth(SETTINGS, [thing])
        things += [thing] * all(truth.gap(q) > SPARE for q in poses[:2])
    for way in rng.normal(size=(count - len(things), 3)):
        things.append(random_thing(rng, way * rng.uniform(1.5, 5) / np.linalg.norm(way)))
    return things


def run(things, seconds):
    """The µs of each step, the angles and reference at each, and the events."""
    backend = zs.MujocoBackend(SETTINGS)
    motion = zs.load_motion("straight")
    controller = zs.Controller(backend.limits, motion, GOALS, barriers=things, robot=backend.arm)
    times, log = np.empty(round(seconds / 0.002)), np.empty((round(seconds / 0.002), 10))
    for tick in range(len(times)):
        state = backend.read()
        begun = time.perf_counter_ns()
        command = controller.step(state)
        times[tick] = time.perf_counter_ns() - begun
        log[tick, :7], log[tick, 7:] = state.q, controller.reference
        backend.write(command)
    return times[1:] / 1000, log, [event.kind for event in controller.events]


def time_mink(things, log):
    import mink

    truth = Truth(SETTINGS, things)
    configuration, rotation = mink.Configuration(truth.model), reach_of(SETTINGS).rotation
    task = mink.FrameTask("tool", "site", position_cost=1.0, orientation_cost=1.0)
    pairs = [(truth.arm.tolist(), truth.things.tolist())]
    limits = [
        mink.ConfigurationLimit(truth.model),
        mink.CollisionAvoidanceLimit(
            truth.model,
            pairs,
            minimum_distance_from_collisions=0.005,
            collision_detection_distance=0.06,
        ),
    ]
    times = []
    for row in log[::20]:
        turn = mink.SO3.from_matrix(rotation)
        task.set_target(mink.SE3.from_rotation_and_translation(turn, row[7:]))
        begun = time.perf_counter_ns()
        configuration.update(row[:7])
        mink.solve_ik(configuration, [task], 0.002, "daqp", damping=1e-3, limits=limits)
        times.append(time.perf_counter_ns() - begun)
    return np.array(times) / 1000


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenes", type=int, default=10, help="with 20 things; 2 for the others")
    parser.add_argument("--seconds", type=float, default=30.0, help="in each")
    parser.add_argument("--things", type=int, nargs="+", default=[0, 1, 5, 20, 100, 1000])
    arguments = parser.parse_args()
    print("things  median µs  99% µs  99.9% µs  goals  plans  mink µs  ratio")
    passed = True
    for count in arguments.things:
        ours, theirs, kinds = [], [], []
        for seed in range(arguments.scenes if count == NEAR else 2):
            things = scatter(np.random.default_rng([seed, 5]), count)
            times, log, events = run(things, arguments.seconds)
            ours, kinds = [*ours, times], kinds + events
            theirs += [time_mink(things, log)] if count == NEAR else []
        median, high, highest = np.percentile(np.concatenate(ours), [50, 99, 99.9])
        line = f"{count:6} {median:10.1f} {high:7.0f} {highest:9.0f}"
        line += f" {kinds.count('goal'):6} {kinds.count('planned'):6}"
        if theirs:
            rival = np.median(np.concatenate(theirs))
            line += f" {rival:8.0f} {rival / median:6.1f}"
            passed = median <= 40 and highest <= 300 and rival >= 10 * median
        print(line + ("" if passed or not theirs else "  FAILED"), flush=True)
    return not passed


if __name__ == "__main__":
    sys.exit(main())
