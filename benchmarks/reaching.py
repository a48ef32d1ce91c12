"""How often fitted motions reach the goal among random planes, and among random spheres.

    python benchmarks/reaching.py [--scenes 1000] [--lasa FOLDER]

Motions are fitted here, in both forms, to synthetic 2-D and 3-D strokes, and to the LASA shapes if
their folder is given. Each scene is run by SafeMotion and by the paper's plain filter, with γ = 10
and Euler steps of 0.01 s. A run succeeds if it comes within 1 mm of the goal in 60 s. The exit
status is 1 if SafeMotion succeeds in under 99% of a set, or h ever falls below −1e-6.
"""

import argparse
import math
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.interpolate import BPoly
from scipy.io import loadmat

import zcbf_sim as zs
from zcbf_sim.barriers.table import values_along
from zcbf_sim.studies.planar import AT_GOAL, DT, GAMMA, filtered, integrate

TIME_LIMIT = 60.0  # s; a stroke takes 2 to 7
FORMS = ("lpv", "seds")


@dataclass(frozen=True)
class Fit:
    name: str
    motion: object
    starts: np.ndarray  # of its demonstrations, measured from the goal


def direction(rng, size):
    vector = rng.normal(size=size)
    return vector / np.linalg.norm(vector)


def synthetic_strokes(rng, size):
    """Four noisy copies of a random Bézier curve, begun 0.3 to 0.5 m from the goal."""
    line = np.linspace(direction(rng, size) * rng.uniform(0.3, 0.5), 0, 5)
    line[1:-1] += rng.normal(scale=0.2, size=(3, size))
    phase, demos = np.linspace(0, 1, 200), []
    for _ in range(4):
        points = line + rng.normal(scale=0.02, size=line.shape) * np.linspace(1, 0, 5)[:, None]
        path = BPoly(points[:, None], [0, 1])(np.sin(phase * np.pi / 2))
        demos.append(np.column_stack([phase * rng.uniform(2.7, 3.3), path]))
    return demos


def lasa_strokes(file):
    """The first four strokes, enlarged from about 40 mm to an arm's 0.4 m."""
    demos = loadmat(file, simplify_cells=True)["demos"][:4]
    return [np.column_stack([demo["t"], 0.01 * demo["pos"].T]) for demo in demos]


def fit(name, demos, form):
    starts = np.array([demo[0, 1:] - demo[-1, 1:] for demo in demos])
    return Fit(f"{name} ({form})", zs.fit_motion(demos, form=form), starts)


def free_path(rng, fitted):
    """The unfiltered path from near a demonstrated start or, half of the time, from anywhere."""
    start = rng.choice(fitted.starts)
    if rng.random() < 0.5:
        start = start + rng.normal(scale=0.02, size=len(start))
    else:
        start = direction(rng, len(start)) * rng.uniform(0.15, 0.5)
    return integrate(fitted.motion, start, 10)


def point_on(rng, path):
    travelled = np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))
    return path[np.searchsorted(travelled, rng.uniform(0, travelled[-1]))]


def among_planes(rng, fitted):
    """One to eight planes that admit start and goal, as close as 2 mm, to cut the free path."""
    path, planes = free_path(rng, fitted), []
    for _ in range(rng.integers(1, 9)):
        normals = np.array([direction(rng, path.shape[1]) for _ in range(3)])
        least = np.maximum(0, -normals @ path[0])
        best = np.argmin((path @ normals.T).min(axis=0) + least)  # the one that cuts deepest
        planes.append(zs.Plane(normals[best], least[best] + 10 ** rng.uniform(-2.7, -1)))
    return path[0], planes


def among_spheres(rng, fitted):
    """One to five separate spheres on or near the free path; in a third, one is dead in line."""
    path, spheres = free_path(rng, fitted), []
    start, wanted, in_line = path[0], rng.integers(1, 6), rng.random() < 1 / 3
    for _ in range(200):
        radius = rng.uniform(0.02, 0.1)
        if in_line and not spheres:
            center = start * rng.uniform(0.1, 0.9)
        else:
            center = point_on(rng, path) + rng.normal(scale=0.5 * radius, size=len(start))
        room = [math.hypot(*center), math.dist(center, start)]
        room += [math.dist(center, other.center) - other.radius for other in spheres]
        if min(room) > radius:
            spheres.append(zs.Sphere(center, radius))
        if len(spheres) == wanted:
            break
    return start, spheres


def trial(make_scene, fitted, seed):
    """SafeMotion's rollout in one scene, its lowest h, and whether the plain filter arrives."""
    start, barriers = make_scene(np.random.default_rng(seed), fitted)
    rollout = zs.SafeMotion(fitted.motion, barriers, gamma=GAMMA).rollout(start, DT, TIME_LIMIT)
    plain = integrate(filtered(fitted.motion, zs.SafetyFilter(barriers, GAMMA)), start, TIME_LIMIT)
    return rollout, values_along(barriers, rollout.path).min(), math.hypot(*plain[-1]) <= AT_GOAL


def measure(make_scene, fits, scenes):
    """Print one set's figures, and return whether they are good enough."""
    times, plain, lowest = [], 0, math.inf
    for seed in range(scenes):
        fitted = fits[seed % len(fits)]
        rollout, h, plain_reached = trial(make_scene, fitted, seed)
        plain, lowest = plain + plain_reached, min(lowest, h)
        if rollout.reached:
            times.append(rollout.t[-1])
        else:
            print(f"  scene {seed}, {fitted.name}: {rollout}")
    median, late = np.percentile(times or [math.nan], [50, 99])
    print(
        f"{make_scene.__name__.replace('_', ' ')}: {len(times)} of {scenes} reach the goal "
        f"(plain filter: {plain}); lowest h {lowest:.1e}; "
        f"median {median:.1f} s, 99th percentile {late:.1f} s",
        flush=True,
    )
    return len(times) >= 0.99 * scenes and lowest >= -1e-6


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenes", type=int, default=1000, help="in each of the two sets")
    parser.add_argument("--lasa", type=Path, help="the folder of the LASA .mat files")
    arguments = parser.parse_args()

    rng = np.random.default_rng(0)
    sets = [(f"{n}-D strokes {k}", synthetic_strokes(rng, n)) for k in range(5) for n in (2, 3)]
    fits = [fit(name, demos, form) for name, demos in sets for form in FORMS]
    if arguments.lasa:
        files = [f for f in sorted(arguments.lasa.glob("*.mat")) if "Multi" not in f.name]
        if not files:
            parser.error(f"{arguments.lasa} holds no .mat files")
        fits += [fit(f.stem, lasa_strokes(f), FORMS[k % 2]) for k, f in enumerate(files)]
    print(f"{len(fits)} fitted motions", flush=True)
    passed = [measure(scene, fits, arguments.scenes) for scene in (among_planes, among_spheres)]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
