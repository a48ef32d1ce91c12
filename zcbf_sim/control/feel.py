"""The walls, and the edges of the workspace, as a guiding hand feels them."""

from zcbf_sim.arrays import Array, Record
from zcbf_sim.compiled import compiled
from zcbf_sim.vectors import (
    ZERO,
    Vector,
    add,
    add_scaled,
    apply,
    blend,
    clip,
    dot,
    load,
    row,
    store,
    subtract,
)

_MOST = 40.0  # N
_DAMPING = 180.0  # N·s/m, reached at a depth of
_DAMPING_DEPTH = 0.008  # m, so that first contact is no knock
_FADE = 0.35  # s
_EDGE_STIFFNESS, _EDGE_DAMPING, _EDGE_MOST = 100.0, 25.0, 120.0  # 1/s², 1/s, N


@compiled
def wall_force(
    memory: Record, velocity: Vector, values: Array, gradients: Array, count: int, dt: float
) -> Vector:
    """A spring and damper beyond each wall. When walls come or go, the force does not jump."""
    force = ZERO
    for i in range(count):
        if values[i] < 0 and i != memory.unfelt and memory.wall_stiffness > 0:
            normal, depth = row(gradients, i), -values[i]
            damping = _DAMPING * min(depth / _DAMPING_DEPTH, 1.0)
            push = memory.wall_stiffness * depth - damping * dot(normal, velocity)
            force = add_scaled(force, normal, max(push, 0.0))
    force = clip(force, _MOST)
    fading = blend(load(memory.fading_force), ZERO, dt / _FADE)
    if memory.walls_changed:
        fading = subtract(load(memory.wall_force), force)
    store(memory.fading_force, fading)
    store(memory.wall_force, add(force, fading))
    return load(memory.wall_force)


@compiled
def edge_force(
    inertia: Array, velocity: Vector, values: Array, gradients: Array, count: int
) -> Vector:
    """A cushion before each edge: an arm pulled straight can come back with its elbow flipped.

    It goes by the arm's mass along the edge's normal, which grows tenfold as the arm stretches.
    """
    force = ZERO
    for i in range(count):
        normal = row(gradients, i)
        mass = min(dot(normal, apply(inertia, normal)), 150.0)
        push = -mass * (_EDGE_STIFFNESS * values[i] + _EDGE_DAMPING * dot(normal, velocity))
        force = add_scaled(force, normal, max(push, 0.0))
    return clip(force, _EDGE_MOST)
