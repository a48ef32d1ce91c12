"""Keep the measured tool inside the walls, not only its reference. See docs/architecture.md.

The tool obeys ẍ = W·(K(set-point − x) − D·ẋ) + d, with mobility W and a disturbance d that is
observed. The guard adds the least force with ḧ + 2αḣ + α²h ≥ 0 at every barrier.
"""

import numpy as np

from zcbf_sim.arrays import Array, Record
from zcbf_sim.barriers.table import evaluate
from zcbf_sim.compiled import compiled
from zcbf_sim.control.workspace import edges
from zcbf_sim.filter.qp import project_in_metric
from zcbf_sim.vectors import (
    ZERO,
    Vector,
    add_scaled,
    apply,
    blend,
    dot,
    load,
    norm,
    row,
    scale,
    store,
    subtract,
)

MARGIN = 0.001  # m
_PROPORTION, _SLIGHT = 6.0, 20.0  # times a single row's force, plus newtons, that are in order
_EDGE_SLACK = 0.003  # m that the tool may pass an edge of the workspace


@compiled
def observe(memory: Record, state: Record, dt: float) -> None:
    """Compare the acceleration that the last command should have given with the measured one."""
    velocity = load(state.velocity)
    measured = scale(subtract(velocity, load(memory.last_velocity)), 1 / dt)
    error = subtract(measured, load(memory.modelled_acceleration))
    store(memory.disturbance, blend(load(memory.disturbance), error, 3 * memory.guard_rate * dt))
    store(memory.last_velocity, velocity)
    smooth = blend(load(memory.tool_acceleration), measured, dt / 0.012)
    store(memory.tool_acceleration, smooth)
    memory.shaking = max(memory.shaking * (1 - dt / 0.1), norm(smooth))


@compiled
def acceleration_under(memory: Record, state: Record, set_point: Vector) -> Vector:
    """What the impedance law makes of a set-point, without disturbance."""
    spring = scale(subtract(set_point, load(state.position)), memory.stiffness)
    drag = apply(memory.dynamics.linear_root, load(state.velocity))
    force = add_scaled(spring, drag, -2 * memory.ratio * np.sqrt(memory.stiffness))
    return apply(memory.dynamics.mobility, subtract(force, load(memory.load)))


@compiled
def guarded(
    memory: Record, state: Record, target: Vector, table: Array, values: Array, gradients: Array
) -> tuple[Vector, bool]:
    """`target` moved inward as far as the tool needs, and whether it can keep inside itself."""
    count, mobility, rate = len(table), memory.dynamics.mobility, memory.guard_rate
    acceleration = acceleration_under(memory, state, target)
    ahead = subtract(load(memory.reference), load(state.position))
    step = subtract(target, load(memory.set_point))
    evaluate(table, state.position, values, gradients)
    evaluate(table, memory.set_point, values[count:], gradients[count:])
    needed = False
    for i in range(count):
        normal = row(gradients, i)
        # While the reference returns from outside, it is the reference that the tool must not pass.
        room = values[i] - min(values[i] + dot(normal, ahead), 0.0) - MARGIN
        least = -2 * rate * dot(normal, load(state.velocity)) - rate * rate * room
        adverse = min(dot(normal, load(memory.disturbance)), 0.0)
        values[i] = least - dot(normal, acceleration) - adverse
        store(gradients[i], apply(mobility, normal))
        # The set-point passes no wall either. In a corner that changes the force, so it is
        # part of the same problem.
        other = count + i
        room = max(values[other], 0.0) + dot(row(gradients, other), step)
        values[other] = -memory.stiffness * room
        needed |= values[i] > 0 or values[other] > 0
    rows = edges(state, memory.dynamics.steady_rates, values, gradients, 2 * count)
    for i in range(2 * count, rows):
        # More gently, since an edge is only known to first order, and never with a push.
        normal, room = row(gradients, i), max(values[i] + _EDGE_SLACK, 0.0)
        least = -rate * dot(normal, load(state.velocity)) - 0.25 * rate * rate * room
        values[i] = least - dot(normal, acceleration)
        store(gradients[i], apply(mobility, normal))
        needed |= values[i] > 0
    if not needed:
        return target, True
    force, inside = _least_force(memory, values, gradients, count, rows)
    return add_scaled(target, force, 1 / memory.stiffness), inside


@compiled
def _least_force(
    memory: Record, needs: Array, rows: Array, walls: int, count: int
) -> tuple[Vector, bool]:
    """The guard's force. It is least in the metric W, which makes it a push along the normals.

    In an acute corner the rows can nearly contradict each other. Meeting them all then multiplies
    the model's error into hundreds of newtons, and throws the arm. So caution is given up, a step
    at a time, until the force is in proportion to what the neediest row takes alone.
    """
    force, root, conflict = memory.scratch, _inverse_root(memory.dynamics.mobility), np.empty(count)
    alone = 0.0
    for i in range(count):
        alone = max(alone, needs[i] / norm(row(rows, i)))
    for attempt in range(6):
        for i in range(walls):
            if attempt == 1:  # the tool comes before the set-point
                needs[walls + i] = -1e9
            elif attempt == 2:  # count on a disturbance that helps
                needs[i] -= max(dot(row(rows, walls + i), load(memory.disturbance)), 0.0)
            elif 3 <= attempt <= 4:  # half the margin, then none
                needs[i] -= memory.guard_rate**2 * MARGIN / 2
        store(force, ZERO)
        used = count if attempt < 5 else 2 * walls  # the walls come before the workspace
        solved = project_in_metric(rows, needs, used, force, conflict, root)
        most = (_PROPORTION if attempt else 2.0) * alone + _SLIGHT
        if solved and norm(load(force)) <= most:
            return load(force), attempt == 0
    total = ZERO
    for i in range(walls):  # at last each wall pushes by itself, as a real one does
        normal = row(rows, walls + i)
        need = max(needs[i] + memory.guard_rate**2 * MARGIN, 0.0)
        total = add_scaled(total, normal, need / dot(row(rows, i), normal))
    return total, False


@compiled
def _inverse_root(w: Array) -> Array:
    """L⁻ᵀ for the Cholesky factor L of the top left 3 × 3 of `w`."""
    a = np.sqrt(w[0, 0])
    b, d = w[1, 0] / a, w[2, 0] / a
    c = np.sqrt(w[1, 1] - b * b)
    e = (w[2, 1] - d * b) / c
    f = np.sqrt(w[2, 2] - d * d - e * e)
    root = np.empty((3, 3))
    store(root[0], (1 / a, -b / (a * c), (b * e - c * d) / (a * c * f)))
    store(root[1], (0.0, 1 / c, -e / (c * f)))
    store(root[2], (0.0, 0.0, 1 / f))
    return root
