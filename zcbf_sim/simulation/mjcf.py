"""Reading a Robot from a MuJoCo model."""

import math

import mujoco
import numpy as np

from zcbf_sim.arrays import Array
from zcbf_sim.robot.robot import Robot


def read_robot(model: mujoco.MjModel, name: str) -> Robot:
    """The arm of a model from `build_model`, whose chain ends at the site "tool"."""
    site = model.site("tool")
    joints = _chain(model, site.bodyid[0])
    data, angles = mujoco.MjData(model), model.jnt_qposadr[joints]
    data.qpos[angles] = 0.0
    mujoco.mj_kinematics(model, data)
    limited = model.jnt_limited[joints].astype(bool)
    return Robot(
        name=name,
        joint_names=tuple(model.joint(joint).name for joint in joints),
        axes=data.xaxis[joints],
        anchors=data.xanchor[joints],
        tool_position=data.site_xpos[site.id],
        tool_rotation=data.site_xmat[site.id].reshape(3, 3),
        lower=np.where(limited, model.jnt_range[joints, 0], -np.inf),
        upper=np.where(limited, model.jnt_range[joints, 1], np.inf),
        speeds=np.radians(model.numeric("joint_speed_degrees").data),
        torques=model.actuator_ctrlrange[: len(joints), 1],
        home=model.key("home").qpos[angles],
        pedestal=_numeric(model, "pedestal_axis", [0.0, 0.0]),
        least_radius=_numeric(model, "least_tool_radius", [-math.inf]).item(),
        lowest=_numeric(model, "lowest_tool_height", [-math.inf]).item(),
    )


def _chain(model: mujoco.MjModel, body: int) -> list[int]:
    """The joints from the world to `body`."""
    joints: list[int] = []
    while body:
        first = model.body_jntadr[body]
        joints[:0] = range(first, first + model.body_jntnum[body])
        body = model.body_parentid[body]
    return joints


def _numeric(model: mujoco.MjModel, name: str, default: list[float]) -> Array:
    found = mujoco.mj_name2id(model, mujoco.mjtObj.mjOBJ_NUMERIC, name) >= 0
    return np.array(model.numeric(name).data if found else default)
