"""Barriers as rows of numbers, for compiled code.

A row is [kind, γ, offset, vector (n), matrix (n × n; only in tables with an ellipsoid)].
A user's barrier is a TANGENT row: its tangent plane, which `linearise` renews from Python.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from zcbf_sim.arrays import Array, finite_array, positive
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.barriers.ellipsoid import Ellipsoid, Sphere, squeezed_distance
from zcbf_sim.barriers.plane import Plane
from zcbf_sim.compiled import compiled
from zcbf_sim.errors import InputError

KIND, GAMMA, OFFSET, VECTOR = 0, 1, 2, 3
PLANE, ELLIPSOID, TANGENT = 0.0, 1.0, 2.0


def dimension_of(barrier: Barrier) -> int | None:
    """The size of x that a barrier takes; None for a user's own."""
    if not isinstance(barrier, Barrier):
        raise InputError(f"{barrier!r} is no barrier: use Plane, Sphere, Ellipsoid or a Barrier")
    if isinstance(barrier, Plane):
        return len(barrier.normal)
    return len(barrier.center) if isinstance(barrier, Ellipsoid) else None


def pack(barriers: Sequence[Barrier], gamma: ArrayLike, size: int) -> Array:
    """The table for states of `size` numbers. `gamma` is one default for all, or one each."""
    if np.ndim(gamma) and np.size(gamma) != len(barriers):
        raise InputError(f"gamma must be one number, or one for each of {len(barriers)} barriers")
    defaults = [positive(value, "gamma") for value in np.ravel(gamma).tolist()]
    curved = any(isinstance(barrier, Ellipsoid) for barrier in barriers)
    table = np.zeros((len(barriers), VECTOR + size + curved * size * size))
    for index, (row, barrier) in enumerate(zip(table, barriers, strict=True)):
        if dimension_of(barrier) not in (None, size):
            raise InputError(f"barrier {index}, {barrier!r}, is not in {size} dimensions")
        default = defaults[index % len(defaults)]
        row[GAMMA] = default if barrier.gamma is None else positive(barrier.gamma, "gamma")
        # Exact types, since a subclass may override `evaluate`.
        if type(barrier) is Plane:
            row[KIND], row[OFFSET] = PLANE, barrier.offset
            row[VECTOR : VECTOR + size] = barrier.normal
        elif type(barrier) is Ellipsoid or type(barrier) is Sphere:
            row[KIND], row[OFFSET] = ELLIPSOID, -barrier.least_radius
            row[VECTOR : VECTOR + size], row[VECTOR + size :] = barrier.center, barrier.squeeze
        else:
            row[KIND] = TANGENT
    return table


def tangent_rows(table: Array) -> list[int]:
    """The rows that `linearise` must renew."""
    return np.flatnonzero(table[:, KIND] == TANGENT).tolist()


def linearise(table: Array, rows: Sequence[int], barriers: Sequence[Barrier], x: Array) -> None:
    """Write the tangent planes at x of the users' own barriers."""
    for index in rows:
        name = f"barrier {index} ({type(barriers[index]).__name__})"
        value, slope = barriers[index].evaluate(x.copy())
        gradient = finite_array(slope, f"the gradient of {name}", x.shape)
        table[index, OFFSET] = finite_array(value, f"the value of {name}", ()) - gradient @ x
        table[index, VECTOR : VECTOR + len(x)] = gradient


@compiled
def evaluate(table: Array, x: Array, values: Array, gradients: Array) -> None:
    """Fill the first rows of `values` and `gradients` with every h(x) and ∇h(x)."""
    size = len(x)
    for i in range(len(table)):
        value = table[i, OFFSET]
        if table[i, KIND] == ELLIPSOID:
            center, squeeze = table[i, VECTOR : VECTOR + size], table[i, VECTOR + size :]
            value += squeezed_distance(squeeze, center, x, gradients[i])
        else:
            for j in range(size):
                gradients[i, j] = table[i, VECTOR + j]
                value += table[i, VECTOR + j] * x[j]
        values[i] = value


def values_along(barriers: Sequence[Barrier], path: Array) -> Array:
    """h of each barrier (columns) at each point of `path` (rows)."""
    points = np.array(path, dtype=np.float64, order="C")
    table = pack(barriers, 1.0, points.shape[1])
    values = _values_along(table, points)
    for index in tangent_rows(table):
        values[:, index] = [barriers[index].evaluate(point)[0] for point in points]
    return values


@compiled
def _values_along(table: Array, points: Array) -> Array:
    values = np.empty((len(points), len(table)))
    gradients = np.empty((len(table), points.shape[1]))
    for k in range(len(points)):
        evaluate(table, points[k], values[k], gradients)
    return values
