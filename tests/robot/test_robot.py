import copy
import dataclasses
import subprocess
import sys

import mujoco
import numpy as np
import pytest

from zcbf_sim.robot.robot import default_robot
from zcbf_sim.simulation.mjcf import read_robot
from zcbf_sim.simulation.scene import build_model
from zcbf_sim.simulation.settings import RobotSettings


def test_the_stored_default_is_what_the_mjcf_says(tmp_path):
    read, stored = read_robot(build_model(RobotSettings()), "lwr"), default_robot()
    (tmp_path / "lwr.json").write_text(read.to_json())
    cure = f"copy {tmp_path / 'lwr.json'} into zcbf_models"
    for field in dataclasses.fields(read):
        ours, theirs = getattr(stored, field.name), getattr(read, field.name)
        if "name" in field.name:
            assert ours == theirs, cure
        else:
            np.testing.assert_allclose(ours, theirs, atol=1e-12, err_msg=cure)


def test_kinematics_match_mujoco():
    model = build_model(RobotSettings(tool=[0.02, -0.03, 0.1]))
    robot, data, theirs = read_robot(model, "lwr"), mujoco.MjData(model), np.empty((6, 7))
    for q in np.random.default_rng(0).uniform(-2, 2, (20, 7)):
        data.qpos[:] = q
        mujoco.mj_forward(model, data)
        mujoco.mj_jacSite(model, data, theirs[:3], theirs[3:], model.site("tool").id)
        position, rotation, jacobian = robot.kinematics(q)
        np.testing.assert_allclose(position, data.site("tool").xpos, atol=1e-12)
        np.testing.assert_allclose(rotation.ravel(), data.site("tool").xmat, atol=1e-12)
        np.testing.assert_allclose(jacobian, theirs, atol=1e-12)


def test_the_elbow_of_the_lwr_has_its_published_lengths():
    joint, straight, mean_square, swing, swivel = default_robot().records["elbow"][0]
    assert (joint, swivel) == (3, 2)
    assert [straight, mean_square, swing] == pytest.approx([0, 0.4**2 + 0.39**2, 2 * 0.4 * 0.39])


def test_a_robot_and_its_copies_cannot_be_edited():
    for robot in (default_robot(), copy.deepcopy(default_robot())):
        with pytest.raises(ValueError, match="read-only"):
            robot.upper[0] = 0.0
        with pytest.raises(dataclasses.FrozenInstanceError):
            robot.lowest = 0.0


def test_a_controller_needs_no_mujoco():
    code = (
        "import sys, zcbf_sim as zs; zs.Controller(zs.Limits(1, 10, 0.1)); "
        "assert 'mujoco' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
