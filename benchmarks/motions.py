"""How well and how fast motions are fitted to the LASA shapes and to real hand-guided motions.

    python benchmarks/motions.py LASA_FOLDER [--kinesthetic FOLDER] [--form seds] [--every N]

Each single-pattern LASA shape is fitted to the times and positions of its first four strokes, and
tested on the other three. The error is the mean of ‖predicted − recorded velocity‖/√2. A rollout
starts where a stroke does, and misses by its distance from the goal after three times that
stroke's duration. The exit status is 1 if the mean error is over 5 mm/s, a rollout misses by more
than 1 mm, or a fit takes over 10 s.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.io import loadmat

import zcbf_sim as zs
from zcbf_sim.motions.matlab import read_demos
from zcbf_sim.motions.rollout import velocity_error


def timed_fit(demos, options):
    start = time.perf_counter()
    motion = zs.fit_motion(demos, form=options.form, seed=options.seed)
    return motion, time.perf_counter() - start


def worst_miss(motion, demos):
    ends = [
        solve_ivp(
            lambda _, x: motion(x),
            (0, 3 * np.ptp(demo[:, 0])),
            demo[0, 1:] - demo[-1, 1:],
            rtol=1e-6,
        ).y[:, -1]
        for demo in demos
    ]
    return np.linalg.norm(ends, axis=1).max()


def lasa_shape(file, options):
    demos = read_demos(file)
    thinned = [demo[:: -options.every][::-1] for demo in demos[:4]]
    motion, seconds = timed_fit(thinned, options)
    tests = loadmat(file, simplify_cells=True)["demos"][4:]
    error = np.mean([velocity_error(motion, s["pos"].T, s["vel"].T) for s in tests]) / np.sqrt(2)
    miss = worst_miss(motion, demos[4:])
    print(f"{file.stem:18}{len(motion.priors):11}{error:12.2f}{miss:10.4f}{seconds:8.2f}")
    return error, miss, seconds


def kinesthetic_set(file, options):
    demos = read_demos(file)
    motion, seconds = timed_fit(demos, options)
    miss = 1000 * worst_miss(motion, demos)
    print(f"{file.stem:18}{len(motion.priors):11}{'':12}{miss:10.4f}{seconds:8.2f}")
    return miss


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("lasa", type=Path, help="the folder of the LASA .mat files")
    parser.add_argument("--kinesthetic", type=Path, help="the folder of ds-opt's 3-D .mat files")
    parser.add_argument("--form", choices=("lpv", "seds"), default="lpv")
    parser.add_argument("--every", type=int, default=1, help="fit to every Nth LASA sample")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    shapes = [f for f in sorted(options.lasa.glob("*.mat")) if not f.name.startswith("Multi")]
    sets = sorted(options.kinesthetic.glob("*.mat")) if options.kinesthetic else []
    if not shapes or (options.kinesthetic and not sets):
        parser.error("a folder holds no .mat files")

    print(f"{'':18}{'components':>11}{'error mm/s':>12}{'miss mm':>10}{'fit s':>8}")
    errors, misses, seconds = np.transpose([lasa_shape(file, options) for file in shapes])
    real_misses = [kinesthetic_set(file, options) for file in sets]
    print(
        f"{len(shapes)} LASA shapes: mean error {errors.mean():.2f} mm/s, worst miss "
        f"{misses.max():.4f} mm, fits of {seconds.mean():.1f} s on average and "
        f"{seconds.max():.1f} s at most"
    )
    return int(errors.mean() > 5 or max([*misses, *real_misses]) > 1 or seconds.max() > 10)


if __name__ == "__main__":
    sys.exit(main())
