"""What the KUKA cabinet does each tick: measure the arm, and run the Cartesian impedance law."""

import mujoco
import numpy as np

from zcbf_sim.arrays import Array, Record
from zcbf_sim.compiled import compiled
from zcbf_sim.control.dynamics import DYNAMICS, refresh
from zcbf_sim.control.workspace import JOINT_SPEEDS
from zcbf_sim.records import Fields, layout
from zcbf_sim.simulation.settings import RobotSettings
from zcbf_sim.vectors import (
    ZERO,
    Vector,
    add,
    add_scaled,
    apply,
    column,
    cross,
    load,
    norm,
    row,
    scale,
    store,
    subtract,
)

_GRAVITY = (0.0, 0.0, -9.81)
_NULL_DAMPING = np.array([1.0, 1.0, 30.0, 1.0, 1.0, 1.0, 1.0])  # Nm·s/rad; E1 swings the elbow
_OVERSPEED_DAMPING = 0.2  # of a joint's top torque, per rad/s beyond its top speed
_DIVERGED = 200.0  # rad/s, summed over the joints


class Cabinet(Fields):
    LAYOUT = layout(
        site=int,
        body=int,
        period=float,
        torque_limits=(7,),
        payload=float,
        force_noise=float,
        force_offset=float,
        offset_direction=(3,),
        offset_turn=(3, 7),  # how the offset's direction depends on the joints
        offset_phase=(3,),
        drift=(3,),
        random=np.uint64,
        hand_force=(3,),  # written from outside between ticks
        payload_force=(3,),
        ticks=int,
        dynamics=DYNAMICS,
    )


def new_cabinet(model: mujoco.MjModel, robot: RobotSettings, rng: np.random.Generator) -> Cabinet:
    """A cabinet with a force estimate of its own, drawn from `rng`."""
    directions = rng.normal(size=(2, 3))
    offset, drift = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    site = model.site("tool")
    return Cabinet(
        site=site.id,
        body=site.bodyid[0],
        period=model.opt.timestep,
        torque_limits=model.actuator_ctrlrange[:, 1],
        payload=robot.payload_error,
        force_noise=robot.force_noise,
        force_offset=robot.force_offset,
        offset_direction=offset,
        offset_turn=rng.uniform(-1, 1, (3, 7)),
        offset_phase=rng.uniform(0, 2 * np.pi, 3),
        drift=robot.force_drift * drift,
        random=rng.integers(2**63),
    )


@compiled
def measure(
    cabinet: Record,
    state: Record,
    qpos: Array,
    qvel: Array,
    site_xpos: Array,
    site_xmat: Array,
    xanchor: Array,
    xaxis: Array,
    mass: Array,
    xfrc_applied: Array,
) -> bool:
    """Fill a RobotState record from MjData's fields. False if the simulation has diverged."""
    position, velocity, agitation = row(site_xpos, cabinet.site), ZERO, 0.0
    entry = 0
    for j in range(7):
        axis = row(xaxis, j)
        arm = cross(axis, subtract(position, row(xanchor, j)))
        for i in range(3):
            state.jacobian[i, j], state.jacobian[i + 3, j] = arm[i], axis[i]
        for k in range(j + 1):  # a chain's sparse mass matrix is its whole lower triangle
            state.mass_matrix[j, k] = state.mass_matrix[k, j] = mass[entry]
            entry += 1
        state.q[j] = qpos[j]
        velocity = add_scaled(velocity, arm, qvel[j])
        agitation += abs(qvel[j]) + 0.0 * qpos[j]
    for i in range(9):
        state.rotation[i // 3, i % 3] = site_xmat[cabinet.site, i]

    change = subtract(velocity, load(state.velocity)) if cabinet.ticks else ZERO
    payload = scale(add_scaled(_GRAVITY, change, -1 / cabinet.period), cabinet.payload)
    store(cabinet.payload_force, payload)
    state.t = cabinet.ticks * cabinet.period
    cabinet.ticks += 1
    store(state.position, position)
    store(state.velocity, velocity)
    outside = add(add(load(cabinet.hand_force), payload), row(xfrc_applied, cabinet.body))
    store(state.force, add(outside, _estimation_error(cabinet, state)))
    return agitation < _DIVERGED


@compiled
def _estimation_error(cabinet: Record, state: Record) -> Vector:
    angles = load(cabinet.offset_phase)
    for j in range(7):
        angles = add_scaled(angles, column(cabinet.offset_turn, 0, j), state.q[j])
    sway = (np.sin(angles[0]), np.sin(angles[1]), np.sin(angles[2]))
    direction = add_scaled(load(cabinet.offset_direction), sway, 0.4)
    error = scale(direction, cabinet.force_offset / norm(direction))
    error = add_scaled(error, load(cabinet.drift), state.t)
    noise = (_normal(cabinet), _normal(cabinet), _normal(cabinet))
    return add_scaled(error, noise, cabinet.force_noise)


@compiled
def _normal(cabinet: Record) -> float:
    """Nearly normal: four uniform numbers from SplitMix64, whose state each arm owns."""
    cabinet.random += np.uint64(0x9E3779B97F4A7C15)
    bits = cabinet.random
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    total = 0.0
    for shift in range(0, 64, 16):
        total += (bits >> np.uint64(shift)) & np.uint64(0xFFFF)
    return (total / 0xFFFF - 2.0) * np.sqrt(3.0)


@compiled
def actuate(
    cabinet: Record,
    state: Record,
    command: Record,
    qvel: Array,
    qfrc_bias: Array,
    ctrl: Array,
    qfrc_applied: Array,
) -> None:
    """τ = Jᵀ(K(x_cmd − x) − Dẋ) + null-space damping + gravity and Coriolis, within limits."""
    dynamics, jacobian = cabinet.dynamics, state.jacobian
    refresh(dynamics, state)
    store(state.commanded_position, load(command.position))
    spin, twist = ZERO, ZERO
    for i in range(3):
        store(state.commanded_rotation[i], row(command.rotation, i))
        twist = add(twist, cross(column(state.rotation, 0, i), column(command.rotation, 0, i)))
    for j in range(7):
        spin = add_scaled(spin, column(jacobian, 3, j), qvel[j])

    force = scale(subtract(load(command.position), load(state.position)), command.stiffness)
    drag = apply(dynamics.linear_root, load(state.velocity))
    force = add_scaled(force, drag, -2 * command.damping * np.sqrt(command.stiffness))
    angular_damping = 2 * command.angular_damping * np.sqrt(command.angular_stiffness)
    moment = scale(twist, 0.5 * command.angular_stiffness)
    moment = add_scaled(moment, apply(dynamics.angular_root, spin), -angular_damping)
    for j in range(7):  # cancel what the joints' damping would do to the tool
        rates, damping = dynamics.joint_rates, _NULL_DAMPING[j] * qvel[j]
        force = add_scaled(force, row(rates, j), damping)
        moment = add_scaled(moment, (rates[j, 3], rates[j, 4], rates[j, 5]), damping)

    outside = add(load(cabinet.hand_force), load(cabinet.payload_force))
    for j in range(7):
        torque, applied = qfrc_bias[j] - _NULL_DAMPING[j] * qvel[j], 0.0
        for i in range(3):
            torque += jacobian[i, j] * force[i] + jacobian[i + 3, j] * moment[i]
            applied += jacobian[i, j] * outside[i]
        limit, excess = cabinet.torque_limits[j], abs(qvel[j]) - JOINT_SPEEDS[j]
        if excess > 0:
            torque -= np.sign(qvel[j]) * _OVERSPEED_DAMPING * limit * excess
        ctrl[j], qfrc_applied[j] = min(max(torque, -limit), limit), applied
