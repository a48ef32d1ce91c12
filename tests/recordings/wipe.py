"""One synthetic motion of the LWR, in all the quantities that loggers write. MuJoCo gives them."""

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from zcbf_sim.simulation.scene import shared_model
from zcbf_sim.simulation.settings import RobotSettings

EPOCH = 1_714_900_000  # s
COUNT = 240
T = np.arange(COUNT) / 100
NANOS = [EPOCH * 10**9 + 730_000_000 + 10_000_000 * row for row in range(COUNT)]
SEC, NANOSEC = np.divmod(NANOS, 10**9)
Q = [0.1, 0.5, 0.2, -1.3, 0.1, 1.1, 0.3] + 0.2 * np.sin(np.outer(T, np.arange(2, 9)))


def poses(angles, **robot):
    """The tool's 4 × 4 matrix at each row of joint angles."""
    model = shared_model(RobotSettings(**robot))
    data, matrices = mujoco.MjData(model), np.tile(np.eye(4), (len(angles), 1, 1))
    for q, matrix in zip(angles, matrices, strict=True):
        data.qpos[: len(q)] = q
        mujoco.mj_kinematics(model, data)
        matrix[:3, :3], matrix[:3, 3] = data.site("tool").xmat.reshape(3, 3), data.site("tool").xpos
    return matrices


POSES = poses(Q)
XYZ, QUATERNIONS = POSES[:, :3, 3], Rotation.from_matrix(POSES[:, :3, :3]).as_quat()
PATH = np.column_stack([T, XYZ])
FRI, FRANKA = POSES[:, :3].reshape(-1, 12), POSES.mT.reshape(-1, 16)
FORCES = np.random.default_rng(0).normal(size=(COUNT, 3))


def assert_is_path(grasps, expected=PATH):
    np.testing.assert_allclose(grasps, [expected], atol=2e-6)
