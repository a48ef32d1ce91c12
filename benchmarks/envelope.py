"""The working envelope: the teaching scenarios under one changed setting at a time.

python benchmarks/envelope.py [--seeds 5] [--only WORD]

Each cell is what `zcbf sweep SCENARIO --set KEY=VALUE` runs, pooled over the scenarios.
"""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import zcbf_sim as zs
from zcbf_sim.scenarios.load import shipped_scenarios
from zcbf_sim.scenarios.summary import summarise
from zcbf_sim.simulation.settings import LESS_PERFECT

SETTINGS = {
    "person.tremor": [0.0, 0.002, 0.005],
    "person.drift": [0.002, 0.004],
    "person.stiffness": [300, 500, 3000],
    "person.speed": [0.05, 0.15, 0.2],
    "robot.force_offset": [0.0, 8.7, 15.0],
    "robot.force_noise": [0.0, 0.5, 1.0],
    "robot.payload_error": [-2.0, -1.0, 0.25, 1.0, 2.0],
    "robot.command_delay": [0.004, 0.01],
    "robot.torque_lag": [0.005],
    "robot.encoder_step": [2e-5],
    "robot.mass_factor": [1.1],
    "robot.friction_factor": [2.0],
    "robot.damping_factor": [0.8],
}
CASES = {f"{key}={value}": {key: value} for key, values in SETTINGS.items() for value in values}
CASES["the less perfect arm"] = {f"robot.{key}": value for key, value in LESS_PERFECT.items()}


def outcome(job):
    name, changes, seed = job
    scenario = zs.load_scenario(name, changes, seed=seed)
    return summarise(zs.simulate(scenario), scenario)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only", default="", help="the cases with this in their name")
    arguments = parser.parse_args()
    seeds = range(100, 100 + arguments.seeds)
    names = [name for name in shipped_scenarios() if zs.load_scenario(name).settings.person.grasps]
    print("setting, runs passed, worst wall (°, mm), least h of the tool (mm), failures")
    cases = {label: changes for label, changes in CASES.items() if arguments.only in label}
    with ProcessPoolExecutor() as pool:
        for label, changes in cases.items():
            runs = list(pool.map(outcome, product(names, [changes], seeds)))
            angle = max(run["wall_angle"] or 0 for run in runs)
            distance = max(run["wall_distance"] or 0 for run in runs)
            least = min(run["min_h_tool"] for run in runs if run["min_h_tool"] is not None)
            failures = Counter(
                f"{run['scenario']}: {' '.join(failure.split()[:2])}"
                for run in runs
                for failure in run["failures"]
            )
            print(
                f"{label}: {sum(run['passed'] for run in runs)}/{len(runs)}, {angle:.1f}°,"
                f" {1000 * distance:.1f} mm, {1000 * least:.2f} mm, {dict(failures) or ''}",
                flush=True,
            )


if __name__ == "__main__":
    main()
