"""Convex obstacles to keep out of."""

import numpy as np
from numpy.typing import ArrayLike

from zcbf_sim.arrays import Array, finite_array, positive, show
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.compiled import compiled
from zcbf_sim.errors import InputError


class Ellipsoid(Barrier):
    """Keep out: h(x) = r·(‖diag(1/radii)·Rᵀ(x − center)‖ − 1) ≥ 0, r the least radius.

    The columns of `rotation` R are the axes. |h| never exceeds the distance to the surface.
    """

    def __init__(
        self,
        center: ArrayLike,
        radii: ArrayLike,
        rotation: ArrayLike | None = None,
        gamma: float | None = None,
    ) -> None:
        self.center = finite_array(center, "center")
        size = len(self.center)
        self.radii = finite_array(radii, "radii", (size,))
        if self.radii.min() <= 0:
            raise InputError(f"radii must be positive, got {show(self.radii)}")
        identity = np.eye(size)
        self.rotation = finite_array(
            identity if rotation is None else rotation, "rotation", (size, size)
        )
        if not np.allclose(self.rotation.T @ self.rotation, identity, atol=2e-3):
            raise InputError("rotation must have columns of length 1, at right angles")
        self.gamma = None if gamma is None else positive(gamma, "gamma")
        self.least_radius = float(self.radii.min())
        self.squeeze = (self.rotation * (self.least_radius / self.radii)).T.ravel()

    def evaluate(self, x: ArrayLike) -> tuple[float, Array]:
        gradient = np.empty_like(self.center)
        point = finite_array(x, "x", self.center.shape)
        distance = squeezed_distance(self.squeeze, self.center, point, gradient)
        return distance - self.least_radius, gradient

    def __repr__(self) -> str:
        return f"Ellipsoid(center={show(self.center)}, radii={show(self.radii)})"


class Sphere(Ellipsoid):
    """Keep out: h(x) = ‖x − center‖ − radius ≥ 0, a distance in metres."""

    def __init__(self, center: ArrayLike, radius: float, gamma: float | None = None) -> None:
        self.radius = positive(radius, "radius")
        radii = np.full(len(finite_array(center, "center")), self.radius)
        super().__init__(center, radii, gamma=gamma)

    def __repr__(self) -> str:
        return f"Sphere(center={show(self.center)}, radius={self.radius:g})"


@compiled
def squeezed_distance(squeeze: Array, center: Array, x: Array, gradient: Array) -> float:
    """‖S(x − center)‖ for the row-major matrix S; fills `gradient`."""
    size = len(x)
    for j in range(size):
        gradient[j] = 0.0
    squared = 0.0
    for i in range(size):
        along = 0.0
        for j in range(size):
            along += squeeze[i * size + j] * (x[j] - center[j])
        squared += along * along
        for j in range(size):
            gradient[j] += along * squeeze[i * size + j]
    distance = np.sqrt(squared)
    for j in range(size):
        # At the very centre every way leads out; take the first axis.
        gradient[j] = gradient[j] / distance if distance > 0 else squeeze[j]
    return distance
