"""The environments with other arms, starts and scenes."""

import pickle

import mujoco
import numpy as np
import pytest

import zcbf_sim as zs
from tests.envs.rollouts import episode, make, make_vec, same, seek, tool, wander
from tests.simulation.cells import SIX, arm, edited_six, write_scene
from zcbf_sim.simulation.contacts import touched_things

FRONT = {"start": [0.5, 0.0, 0.2], "tool": [0.0, 0.0, 0.1]}
CLUTTER = """
    <geom name="top" type="box" pos="0 0 0.03" size="1 1 0.02"/>
    <geom name="screen" type="box" pos="0.5 0.12 0.15" size="0.2 0.001 0.1"/>
    <body name="carton" pos="0.5 -0.12 0.15">
        <freejoint/><geom type="box" size="0.03 0.03 0.1" mass="0.2"/>
    </body>"""


@pytest.mark.parametrize("name", ["lwr", "six", "iiwa", "panda"])
def test_any_arm_starts_where_it_says_and_reaches_its_goals(name, request):
    robot = (arm(name, request) or FRONT) | {"max_joint_speed": 2.0}
    env = make(robot=robot, scene="table")
    start = zs.MujocoBackend(zs.RobotSettings(**robot, scene="table")).tool_position
    env.reset(seed=0)
    assert tool(env) == pytest.approx(start, abs=1e-6)
    assert env.unwrapped.controller.robot.name == env.unwrapped._backend.arm.name
    for seed in range(3):
        steps = list(episode(env, seed, seek))
        assert steps[-1][2] and min(step[4]["h_tool"] for step in steps) > 0


def test_a_path_is_a_model(tmp_path):
    env = make(robot=edited_six(tmp_path, ('name="tool"', 'name="flange"')))
    assert env.unwrapped.model.nq == 6


@pytest.mark.parametrize("barriers", [None, [zs.Sphere(FRONT["start"], 0.02)]])
def test_goals_and_starts_are_in_reach_and_in_no_thing(tmp_path, barriers):
    env = make(robot=FRONT, scene=write_scene(tmp_path, CLUTTER), barriers=barriers).unwrapped
    goals = [env.reset(seed=seed)[1]["goal"] for seed in range(60)]
    angles, reasons = env._backend.reach.follow([*goals, tool(env)])
    assert not any(reasons) and np.ptp(goals, axis=0).min() > 0.08
    for q in angles:
        env.data.qpos[:7] = q
        mujoco.mj_forward(env.model, env.data)
        assert not touched_things(env.model, env.data)


def test_a_start_close_above_the_table_has_goals():
    env = make(robot=FRONT | {"start": [0.55, 0.0, 0.005]}, scene="table")
    assert min(env.reset(seed=seed)[1]["goal"][2] for seed in range(10)) > 0.02


@pytest.mark.parametrize("cell", ["clutter", "pedestal"])
def test_one_and_many_touch_things_alike(tmp_path, cell):
    arguments = {"robot": FRONT, "scene": write_scene(tmp_path, CLUTTER)}
    actions = np.array([[0, -1, 0], [0, 0.2, -1]])
    if cell == "pedestal":  # with a thing in the arm's own file
        floor = '<worldbody><geom type="plane" size="1 1 1" pos="0 0 0.4"/>'
        model = edited_six(tmp_path, ("<worldbody>", floor))
        arguments = {"robot": {"model": model, "flange": "tool", "max_joint_speed": 3}}
    arguments |= {"barriers": [], "max_episode_steps": 25}
    native, singles = make_vec(2, **arguments), make_vec(2, "sync", **arguments)
    assert same(native.reset(seed=1), singles.reset(seed=1))
    for _ in range(24):
        assert same(native.step(actions), singles.step(actions))
    sideways, down = singles.envs
    assert tool(down)[2] == pytest.approx(0.05 if cell == "clutter" else 0.4, abs=0.005)
    assert cell != "clutter" or sideways.unwrapped.data.body("carton").xpos[2] < 0.1
    for _ in range(6):  # into the next episode, for which the carton stands again
        assert same(native.step(actions), singles.step(actions))


def test_a_copy_needs_no_file(tmp_path):
    scene = write_scene(tmp_path, CLUTTER)
    envs = make_vec(2, robot=FRONT, scene=scene, max_episode_steps=4)
    envs.reset(seed=0)
    scene.unlink()
    assert same(wander(pickle.loads(pickle.dumps(envs)), 8), wander(envs, 8))


def test_teach_draws_a_lesson_for_another_arm():
    env = make("Teach", robot={"model": SIX, "flange": "tool"}, scene="table")
    *_, last = episode(env, 0, lambda _: np.zeros(3))
    assert (last[4]["barriers_added"], last[4]["barriers_removed"]) == (1, 1)


def test_a_scenario_brings_its_own_cell_and_arguments_replace_parts_of_it():
    env = make("Teach", scenario="table", robot=zs.RobotSettings(stiffness=700))
    env.reset(seed=0)
    assert tool(env) == pytest.approx([0.55, 0, 0.15]) and env.unwrapped.model.body("table")
    joints = env.unwrapped.data.qpos[:7] + 0.1 * np.eye(7)[0]
    env = make("Teach", scenario="table", robot={"joints": joints.tolist()})
    env.reset(seed=0)
    assert env.unwrapped.data.qpos[:7] == pytest.approx(joints, abs=1e-3)
    with pytest.raises(zs.InputError, match=r"scenario's goal .* is out of reach"):
        make("Teach", scenario="table", robot={"start": [0.3, 0, 1.1], "orientation": [1, 0, 0, 0]})


def test_bad_cells_are_refused_with_the_cause(tmp_path):
    with pytest.raises(zs.InputError, match=r"scene: there is no file tabel.*table"):
        make(scene="tabel")
    with pytest.raises(zs.InputError, match="which site or body is the flange"):
        make_vec(2, robot=SIX)
    with pytest.raises(zs.InputError, match="robot must be an MJCF's path"):
        make(robot=7)
    sides = ["0.52 0", "0.48 0", "0.5 0.02", "0.5 -0.02"]
    slot = "".join(f'<geom type="capsule" size="0.01" fromto="{xy} 0 {xy} 0.27"/>' for xy in sides)
    slot += '<geom type="box" pos="0.5 0 0.19" size="0.3 0.3 0.005"/>'
    with pytest.raises(zs.InputError, match="no room for goals around"):
        make(robot=FRONT, scene=write_scene(tmp_path, slot))
