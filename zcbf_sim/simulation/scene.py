"""The MuJoCo model of a robot's settings, and its joint angles for a tool position."""

import copy
from functools import lru_cache

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from zcbf_models import SCENE_XML
from zcbf_sim.arrays import Array, show
from zcbf_sim.constraints.workspace import outside_workspace
from zcbf_sim.errors import InputError
from zcbf_sim.robot.robot import default_robot
from zcbf_sim.simulation.settings import RobotSettings


def build_model(robot: RobotSettings, *, visual: bool = True) -> mujoco.MjModel:
    """The arm on its pedestal, with a site "tool" at the tool point.

    Without `visual` it has no geoms, and moves the same in less time. That holds while nobody
    pulls it, since the workspace keeps it clear of pedestal and floor.
    """
    factors = (robot.rotor_share, robot.mass_factor, robot.friction_factor)
    return copy.copy(_compile(tuple(robot.tool), *factors, visual))


@lru_cache(maxsize=8)
def _compile(
    tool: tuple[float, ...], rotor_share: float, mass: float, friction: float, visual: bool
) -> mujoco.MjModel:
    spec = mujoco.MjSpec.from_file(SCENE_XML)
    flange, hand = spec.site("flange").pos, spec.body("link7")
    hand.add_site(name="tool", pos=flange + tool, size=[0.004] * 3)
    if np.linalg.norm(tool) > 0.001:
        hand.add_geom(fromto=[*flange, *(flange + tool)], size=[0.007, 0, 0], material="graphite")
    for joint in spec.joints:
        joint.armature *= rotor_share
        joint.frictionloss *= friction
    for body in spec.bodies[1:]:
        body.mass *= mass
        body.inertia *= mass
        body.fullinertia *= mass
        body.gravcomp = 1 - 1 / mass  # the weight that the nominal model lacks
    # A diverged simulation must be reported, not restarted.
    spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_AUTORESET
    if not visual:
        for part in (*spec.geoms, *spec.lights, spec.site("flange")):
            spec.delete(part)
        spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT
    return spec.compile()


def joint_angles(model: mujoco.MjModel, position: ArrayLike) -> Array:
    """The elbow-up angles with the tool at `position` and the flange as at home, pointing down.

    Raises InputError if the controller would not go there.
    """
    target = np.asarray(position, dtype=float)
    # At home the flange's axes are −x, y and −z, so the wrist centre follows from the tool.
    x, y, z = target - model.site("tool").pos * [-1, 1, -1] - model.body("link1").pos
    upper, fore = model.body("link3").pos[2], model.body("link5").pos[2]
    radius, turn = np.hypot(x, y), np.arctan2(-y, -x)
    cosine = (radius**2 + z**2 - upper**2 - fore**2) / (2 * upper * fore)
    bend = np.arccos(np.clip(cosine, -1, 1))
    lean = np.arctan2(radius, z) - np.arctan2(fore * np.sin(bend), upper + fore * np.cos(bend))
    q = np.array([turn, lean, 0.0, -bend, 0.0, np.pi - lean - bend, turn])
    reason = "it is too far away" if cosine > 1 else outside_workspace(default_robot(), q, target)
    if reason:
        raise InputError(
            f"{show(target)} is out of reach: {reason}. Move it towards [-0.55, 0, 0.05]"
        )
    return q
