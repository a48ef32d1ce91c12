"""What a fit minimises, over parameters of which every value gives a stable motion.

    P  = MMᵀ/tr(MMᵀ) + I/CONDITION
    Aₖ = P⁻¹(Wₖ − BₖBₖᵀ) − rate·I,   Wₖ skew    ⇒    AₖᵀP + PAₖ ⪯ −2·rate·P
    wₖ ∝ exp(cₖ − ½(x − μₖ)ᵀ(CₖCₖᵀ + I/WIDEST²)(x − μₖ))

Lengths are in units of the demonstrations' size, and times in units of their duration.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from zcbf_sim.arrays import Array

CONDITION = 30.0  # bounds P's condition number: the filter slides slowly along walls past this
WIDEST = 10.0  # the largest standard deviation of a Gaussian
_ROUNDING = 0.1  # velocity errors count by their square below this, and by their size above
_MATRIX_COST = 1e-5  # against stiff systems, which Euler steps cannot follow
_GATE_COST = 1e-5  # against abrupt changes from one system to the next


class Parameters(NamedTuple):
    heights: Array  # cₖ
    means: Array  # μₖ
    sharpness: Array  # Cₖ
    turning: Array  # Wₖ is this minus its transpose
    damping: Array  # Bₖ
    shape: Array  # M

    def flat(self) -> Array:
        return np.concatenate([part.ravel() for part in self])

    def like(self, flat: Array) -> "Parameters":
        """`flat`, cut into these shapes."""
        parts, start = [], 0
        for part in self:
            parts.append(flat[start : start + part.size].reshape(part.shape))
            start += part.size
        return Parameters(*parts)


@dataclass(frozen=True)
class Objective:
    """The velocity error at samples, plus the shortfall of progress to the goal at probes.

    Points are columns. Progress is the rate −xᵀPẋ/xᵀPx at which the distance to the goal shrinks.
    """

    positions: Array
    velocities: Array
    probes: Array
    wanted: Array  # the least progress at each probe
    urgency: Array  # the cost of making none there
    rate: float  # the progress that holds everywhere, by construction
    learn_metric: bool

    @classmethod
    def of_samples(cls, x: Array, v: Array, rate: float, learn_metric: bool) -> "Objective":
        """An objective with no probes yet, from points in rows."""
        no_probes = np.empty((x.shape[1], 0)), np.empty(0), np.empty(0)
        return cls(x.T.copy(), v.T.copy(), *no_probes, rate, learn_metric)

    def with_probes(self, points: Array, wanted: float, cost: float) -> "Objective":
        """Also ask for `wanted` progress at the rows of `points`; none at all of them is `cost`."""
        ones = np.ones(len(points))
        return replace(
            self,
            probes=np.hstack([self.probes, points.T]).copy(),
            wanted=np.append(self.wanted, wanted * ones),
            urgency=np.append(self.urgency, cost * ones / len(points)),
        )

    def system(self, parameters: Parameters) -> tuple[Array, Array, Array]:
        """The Gaussians' precisions, the matrices Aₖ and the metric P."""
        _, _, sharpness, turning, damping, shape = parameters
        metric = identity = np.eye(len(shape))
        if self.learn_metric:
            metric = shape @ shape.T / np.sum(shape**2) + identity / CONDITION
        drive = turning - turning.mT - damping @ damping.mT
        matrices = np.linalg.inv(metric) @ drive - self.rate * identity
        return sharpness @ sharpness.mT + identity / WIDEST**2, matrices, metric

    def __call__(self, parameters: Parameters) -> tuple[float, Parameters]:
        """The cost and its gradient."""
        heights, means, sharpness, _, damping, shape = parameters
        precisions, matrices, metric = self.system(parameters)
        count, size = means.shape
        x, monomials = self._points
        # A level is a quadratic in x, so all of them are one product with the monomials.
        pulls = np.einsum("kij,kj->ki", precisions, means)
        constants = heights - 0.5 * np.sum(pulls * means, axis=1)
        quadratics = -0.5 * precisions.reshape(count, -1)
        levels = np.column_stack([constants, pulls, quadratics]) @ monomials
        # The floor keeps denormal numbers, which are slow, out of the sums.
        weights = np.exp(np.maximum(levels - levels.max(axis=0), -40.0))
        weights /= weights.sum(axis=0)
        entries = matrices.reshape(count, -1)
        velocity = np.einsum("ijn,jn->in", (entries.T @ weights).reshape(size, size, -1), x)

        cost, d_velocity, d_metric = self._mismatch(velocity, metric)
        cost += _MATRIX_COST * np.sum(matrices**2) + _GATE_COST * np.sum(sharpness**2)

        d_entries = (d_velocity[:, None] * x).reshape(size * size, -1)
        d_levels = weights * (entries @ d_entries - np.sum(d_velocity * velocity, axis=0))
        moments = d_levels @ monomials.T
        d_heights, first = moments[:, 0], moments[:, 1 : 1 + size]
        offsets = first - d_heights[:, None] * means
        scatter = moments[:, 1 + size :].reshape(matrices.shape)
        scatter = (
            scatter - first[:, :, None] * means[:, None] - means[:, :, None] * offsets[:, None]
        )
        d_matrices = (weights @ d_entries.T).reshape(matrices.shape) + 2 * _MATRIX_COST * matrices
        d_drive = np.linalg.inv(metric) @ d_matrices
        d_shape = np.zeros_like(shape)
        if self.learn_metric:
            d_metric -= np.sum(d_drive @ (matrices + self.rate * np.eye(size)).mT, axis=0)
            norm = np.sum(shape**2)
            along = (d_metric + d_metric.T) @ shape / norm
            d_shape = along - shape * np.sum(along * shape) / norm
        return cost, Parameters(
            heights=d_heights,
            means=np.einsum("kij,kj->ki", precisions, offsets),
            sharpness=-scatter @ sharpness + 2 * _GATE_COST * sharpness,
            turning=d_drive - d_drive.mT,
            damping=-(d_drive + d_drive.mT) @ damping,
            shape=d_shape,
        )

    @cached_property
    def _points(self) -> tuple[Array, Array]:
        """The samples and then the probes, and their monomials 1, xᵢ and xᵢxⱼ."""
        x = np.hstack([self.positions, self.probes])
        return x, np.vstack([np.ones(x.shape[1]), x, *(x[:, None] * x)])

    def _mismatch(self, velocity: Array, metric: Array) -> tuple[float, Array, Array]:
        """The cost of `velocity` at samples and probes, and its gradients in both arguments."""
        samples = self.positions.shape[1]
        error = velocity[:, :samples] - self.velocities
        sizes = np.sqrt(np.sum(error**2, axis=0) + _ROUNDING**2)

        x, at_probes = self.probes, velocity[:, samples:]
        normals = metric @ x
        level = np.sum(x * normals, axis=0)
        progress = -np.sum(normals * at_probes, axis=0) / level
        shortfall = np.maximum(1 - progress / self.wanted, 0)
        push = 2 * self.urgency * shortfall / (self.wanted * level)
        return (
            float(sizes.mean() + np.sum(self.urgency * shortfall**2)),
            np.hstack([error / (sizes * samples), push * normals]),
            (push * x) @ (at_probes + progress * x).T,
        )
