"""The working envelope: the teaching scenarios under one changed setting at a time.

python benchmarks/envelope.py [--seeds 5]

Each cell is what `zcbf sweep SCENARIO --set KEY=VALUE` runs, pooled over the scenarios.
"""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import zcbf_sim as zs
from zcbf_sim.scenarios.load import shipped_scenarios
from zcbf_sim.scenarios.summary import summarise

SETTINGS = {
    "person.tremor": [0.0, 0.002, 0.005],
    "person.drift": [0.002, 0.004],
    "person.stiffness": [300, 500, 3000],
    "person.speed": [0.05, 0.15, 0.2],
    "robot.force_offset": [0.0, 8.7, 15.0],
    "robot.force_noise": [0.0, 0.5, 1.0],
    "robot.payload_error": [-1.0, 0.25, 1.0],
}


def outcome(job):
    name, key, value, seed = job
    scenario = zs.load_scenario(name, {key: value}, seed=seed)
    return summarise(zs.simulate(scenario), scenario)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=5)
    seeds = range(100, 100 + parser.parse_args().seeds)
    names = [name for name in shipped_scenarios() if zs.load_scenario(name).settings.person.grasps]
    print("setting, runs passed, worst wall (°, mm), least h of the tool (mm), failures")
    cases = [(key, value) for key, values in SETTINGS.items() for value in values]
    with ProcessPoolExecutor() as pool:
        for key, value in cases:
            runs = list(pool.map(outcome, product(names, [key], [value], seeds)))
            angle = max(run["wall_angle"] or 0 for run in runs)
            distance = max(run["wall_distance"] or 0 for run in runs)
            least = min(run["min_h_tool"] for run in runs if run["min_h_tool"] is not None)
            failures = Counter(
                f"{run['scenario']}: {' '.join(failure.split()[:2])}"
                for run in runs
                for failure in run["failures"]
            )
            print(
                f"{key}={value}: {sum(run['passed'] for run in runs)}/{len(runs)}, {angle:.1f}°,"
                f" {1000 * distance:.1f} mm, {1000 * least:.2f} mm, {dict(failures) or ''}",
                flush=True,
            )


if __name__ == "__main__":
    main()
