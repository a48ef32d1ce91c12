"""Does the arm find its way? Random scenes in which an independent search finds one.

python benchmarks/ways.py [--scenes 500] [--first SEED] [--arm lwr|panda] [--hardware]

Each scene has one to five things, every fourth a pocket, and a goal half a metre from the start.
The search (tests/arm/scenes.py) keeps 4 cm from them, by MuJoCo's collisions.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from arm_safety import FRANKA
from safety import HARDWARE

import zcbf_sim as zs

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.arm.scenes import scene_with_a_way
from tests.arm.truth import Truth, drive

SECONDS = 25.0


def cross(settings, goal, things, motion):
    """The time to the goal or NaN, the least gap on the way, and the events."""
    backend = zs.MujocoBackend(settings)
    backend.model.geom_contype[:] = 0
    controller = zs.Controller(backend.limits, motion, [goal], barriers=things, robot=backend.arm)

    def arrivals():
        return [event.t for event in controller.events if event.kind == "goal"]

    path = drive(backend, controller, SECONDS, until=arrivals)
    return (
        min(arrivals(), default=np.nan),
        Truth(settings, things).least_gap(path),
        controller.events,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenes", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--arm", choices=["lwr", "panda"], default="lwr")
    parser.add_argument("--hardware", action="store_true", help="under the FRI driver's limits")
    arguments = parser.parse_args()
    keys = (FRANKA if arguments.arm == "panda" else {}) | (HARDWARE if arguments.hardware else {})
    motions, results = [zs.load_motion(name) for name in ("straight", "curve")], []
    for seed in range(arguments.first, arguments.first + arguments.scenes):
        time, gap, events = cross(*scene_with_a_way(seed, keys), motions[seed // 4 % 2])
        results.append((time, gap, any(event.kind == "planned" for event in events)))
        if np.isnan(time):
            print(f"seed {seed}: not reached; {'; '.join(map(str, events))[-300:]}", flush=True)
    times, gaps, planned = np.transpose(results)
    reached = np.isfinite(times)
    print(
        f"{reached.sum()} of {len(times)} goals reached within {SECONDS:g} s, {planned.sum():g} by"
        f" a planned way: median {np.nanmedian(times):.1f} s, slowest {np.nanmax(times):.1f} s."
        f" Least gap {1000 * gaps.min():.1f} mm"
    )
    return reached.mean() < 0.98 or gaps.min() <= 0


if __name__ == "__main__":
    sys.exit(int(main()))
