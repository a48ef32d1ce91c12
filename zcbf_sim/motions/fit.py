"""Fit a globally stable motion to demonstrations."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy.cluster.vq import kmeans2
from scipy.optimize import minimize
from scipy.spatial import KDTree

from zcbf_sim.arrays import Array
from zcbf_sim.errors import InputError, choices
from zcbf_sim.motions.demos import Demonstrations, prepare
from zcbf_sim.motions.mixture import Motion
from zcbf_sim.motions.objective import Objective, Parameters
from zcbf_sim.motions.rollout import rollout

FORMS = ("lpv", "seds")
MAX_COMPONENTS = 30

# Lengths are in units of the demonstrations' size, and times in units of their duration.
_SAMPLES = 900
_JITTER = 0.04  # samples are scattered by this, so that the fit holds beside the strokes too
_RATE = 0.08  # of progress to the goal, everywhere
_NEAR_GOAL = (8.0, 0.3)  # the progress wanted there, and the cost of making none
_OFF_THE_DATA = (2.0, 0.1)
_WHERE_LATE = (1.5, 0.1)
_ARRIVED = 0.01
_DUE = 2.0  # when a rollout from about a demonstrated start should have arrived
_COUNTS = (1, 2, 3, 5, 8, 12)
_WORTH = 0.01  # of the mean speed: the fewest components win whose cost is this near the best
_EVALUATIONS = 500


def fit_motion(
    demos: Iterable[ArrayLike], *, form: str = "lpv", components: int | None = None, seed: int = 0
) -> Motion:
    """Learn a motion that follows `demos` and reaches their goal from anywhere.

    Args:
        demos: arrays with columns t, x, y[, z], in any one unit of length, which the motion keeps.
            Each is shifted to the mean end point, and that is the goal.
        form: "lpv" also learns the Lyapunov function xᵀPx (Figueroa and Billard, CoRL 2018).
            "seds" fixes P = I (Khansari-Zadeh and Billard, 2011): it can only ever near the goal.
        components: how many linear systems to mix. By default, as many as pay.
        seed: the same seed gives the same motion.
    """
    return fit_prepared(prepare(demos), form, components, seed)


def fit_prepared(demos: Demonstrations, form: str, components: int | None, seed: int) -> Motion:
    """`fit_motion`, for a caller that has other uses for the prepared demonstrations."""
    if form not in FORMS:
        raise InputError(f"unknown form '{form}'; {choices(str(form), FORMS)}")
    if components is not None and not (
        isinstance(components, Integral) and 1 <= components <= MAX_COMPONENTS
    ):
        raise InputError(f"components must be from 1 to {MAX_COMPONENTS}, got {components!r}")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed must be a whole number from 0 up, got {seed!r}")
    random = np.random.default_rng(seed)
    length = float(np.sqrt(np.mean(np.sum(demos.positions**2, axis=1))))
    # Rounded, so that metres and millimetres give the optimiser the very same numbers.
    positions = np.round(demos.positions / length, 5)
    velocities = np.round(demos.velocities * demos.duration / length, 5)
    starts = np.round([stroke.positions[0] / length for stroke in demos.strokes], 5)

    objective = _objective(positions, velocities, form, random)
    counts = _COUNTS if components is None else (components,)
    fits = [_minimise(objective, _first_guess(objective, count, random)) for count in counts]
    enough = min(cost for cost, _ in fits) + _WORTH * np.linalg.norm(velocities, axis=1).mean()
    parameters = next(fit for cost, fit in fits if cost <= enough)
    objective, parameters = _hasten(objective, parameters, starts, random)
    return _motion(objective, parameters, length, demos.duration)


def _objective(x: Array, v: Array, form: str, random: np.random.Generator) -> Objective:
    picked = ((np.arange(_SAMPLES) + random.random(_SAMPLES)) * len(x) / _SAMPLES).astype(int)
    x, v = x[picked], v[picked]
    radii = np.linalg.norm(x, axis=1, keepdims=True)
    scattered = x + _JITTER * np.minimum(radii / 0.3, 1) * random.normal(size=x.shape)

    def around_goal(distances: Array) -> Array:
        directions = random.normal(size=(len(distances), x.shape[1]))
        return directions * (distances / np.linalg.norm(directions, axis=1))[:, None]

    distances = np.geomspace(0.08, 8, 300)
    far = around_goal(distances)
    far = far[KDTree(x).query(far)[0] > 0.25 * np.minimum(distances, 1)]
    return (
        Objective.of_samples(scattered, v, _RATE, learn_metric=form == "lpv")
        .with_probes(around_goal(np.geomspace(0.005, 0.08, 60)), *_NEAR_GOAL)
        .with_probes(far, *_OFF_THE_DATA)
    )


def _first_guess(objective: Objective, count: int, random: np.random.Generator) -> Parameters:
    """A Gaussian on each k-means cluster of position and heading, all heading for the goal."""
    x, v = objective.positions.T, objective.velocities.T
    features = np.hstack([x, 0.5 * v / (np.linalg.norm(v, axis=1, keepdims=True) + 0.1)])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")
        centers, labels = kmeans2(features, count, minit="++", seed=random)
    identity = np.eye(x.shape[1])
    means = centers[:, : len(identity)]
    offsets = [x[labels == k] - means[k] for k in range(count)]
    covariances = np.array([o.T @ o / max(len(o), 1) + 0.04 * identity for o in offsets])
    return Parameters(
        heights=np.zeros(count),
        means=means,
        sharpness=np.linalg.cholesky(np.linalg.inv(covariances)),
        turning=np.zeros_like(covariances),
        damping=np.tile(identity, (count, 1, 1)),
        shape=identity,
    )


def _minimise(objective: Objective, guess: Parameters) -> tuple[float, Parameters]:
    def cost(flat: Array) -> tuple[float, Array]:
        value, gradient = objective(guess.like(flat))
        return value, gradient.flat()

    # Typical changes of each kind of parameter; in these units fewer steps are needed.
    units = np.repeat((1.0, 0.3, 2.0, 1.0, 1.0, 0.3), [part.size for part in guess])
    # With a scale but no offset, SciPy gives other results from run to run.
    options = {"maxfun": _EVALUATIONS, "scale": units, "offset": 0 * units, "ftol": 1e-7}
    # Not L-BFGS-B: it wakes BLAS threads at every step, and crawls when the cores are busy.
    result = minimize(cost, guess.flat(), jac=True, method="TNC", options=options)
    return result.fun, guess.like(result.x)


def _hasten(
    objective: Objective, parameters: Parameters, starts: Array, random: np.random.Generator
) -> tuple[Objective, Parameters]:
    """Stable can still be slow. Refit, asking for progress wherever a rollout dawdles."""
    starts = random.permutation(starts)[:30]
    nearby = np.resize(starts, (30, starts.shape[1]))
    starts = np.vstack([starts, nearby + 0.15 * random.normal(size=nearby.shape)])
    for _ in range(4):
        motion = _motion(objective, parameters, 1.0, 1.0)
        paths = [rollout(motion, start, _DUE, steps=300) for start in starts]
        late = [path[::10] for path in paths if np.linalg.norm(path[-1]) > _ARRIVED]
        if not late:
            break
        probes = random.permutation(np.vstack(late))[:150]
        objective = replace(objective, rate=2 * objective.rate).with_probes(probes, *_WHERE_LATE)
        parameters = _minimise(objective, parameters)[1]
    return objective, parameters


def _motion(objective: Objective, parameters: Parameters, length: float, duration: float) -> Motion:
    precisions, matrices, metric = objective.system(parameters)
    covariances = np.linalg.inv(precisions)
    levels = parameters.heights + 0.5 * np.linalg.slogdet(covariances)[1]
    priors = np.exp(np.maximum(levels - levels.max(), -600.0))
    return Motion(
        priors / priors.sum(),
        parameters.means * length,
        (covariances + covariances.mT) / 2 * length**2,
        matrices / duration,
        metric / np.linalg.eigvalsh(metric)[-1],
    )
