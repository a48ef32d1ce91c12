import mujoco
import numpy as np
import pytest

import zcbf_models

JOINT_NAMES = ("A1", "A2", "E1", "A3", "A4", "A5", "A6")
JOINT_RANGES = np.radians([170.0, 120.0, 170.0, 120.0, 170.0, 120.0, 170.0])
JOINT_SPEEDS = np.radians([110.0, 110.0, 128.0, 128.0, 204.0, 184.0, 184.0])


@pytest.fixture
def arm():
    model = mujoco.MjModel.from_xml_path(zcbf_models.LWR_XML)
    return model, mujoco.MjData(model)


def dh_frame(q):
    frame = np.eye(4)
    twists = np.radians([90, -90, -90, 90, 90, -90, 0])
    for angle, d, twist in zip(q, [0.31, 0, 0.4, 0, 0.39, 0, 0.078], twists, strict=True):
        c, s, ca, sa = np.cos(angle), np.sin(angle), np.cos(twist), np.sin(twist)
        link = [[c, -s * ca, s * sa, 0], [s, c * ca, -c * sa, 0], [0, sa, ca, d], [0, 0, 0, 1]]
        frame = frame @ link
    return frame


def test_flange_matches_the_dh_table(arm):
    model, state = arm
    for q in np.random.default_rng(0).uniform(-1, 1, (100, 7)) * JOINT_RANGES:
        state.qpos = q
        mujoco.mj_kinematics(model, state)
        np.testing.assert_allclose(state.site("flange").xpos, dh_frame(q)[:3, 3], atol=1e-9)
        np.testing.assert_allclose(
            state.site("flange").xmat, dh_frame(q)[:3, :3].ravel(), atol=1e-9
        )
    measured = [-0.67757, -0.05547, 0.31312]
    q = [0.3, 0.9, -0.4, -1.2, 0.5, 0.7, -0.2]
    np.testing.assert_allclose(dh_frame(q)[:3, 3], measured, atol=1e-5)


def test_the_controller_knows_the_models_limits(arm):
    model, _ = arm
    assert tuple(model.joint(j).name for j in range(7)) == JOINT_NAMES
    np.testing.assert_allclose(model.jnt_range, np.outer(JOINT_RANGES, [-1, 1]))
    np.testing.assert_allclose(np.radians(model.numeric("joint_speed_degrees").data), JOINT_SPEEDS)
    assert model.actuator_ctrlrange[:, 1].tolist() == [176, 176, 100, 100, 100, 38, 38]


def test_inverse_dynamics_predicts_a_real_arms_torques(arm, data):
    model, state = arm
    model.dof_armature = 0
    log = np.load(data / "dynamics" / "measurements_1.npz")
    errors = []
    columns = [log[key] for key in ("positions", "velocities", "accelerations", "torques")]
    for state.qpos, state.qvel, state.qacc, torque in zip(*columns, strict=True):
        mujoco.mj_inverse(model, state)
        errors.append(state.qfrc_inverse - torque)
    rms = np.sqrt(np.mean(np.square(errors), axis=0))
    assert rms.max() < 1.5, rms
