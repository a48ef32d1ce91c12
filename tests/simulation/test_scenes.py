"""Solid things, and how the force estimate feels them."""

import mujoco
import numpy as np
import pytest

import zcbf_sim as zs
from tests.simulation.cells import SIX, SIX_BASE, arm, outcome, write_cube, write_scene
from tests.simulation.test_backend import hold
from zcbf_models import LWR_XML
from zcbf_sim.simulation.scene import build_model

EXACT = {"force_offset": 0.0, "force_noise": 0.0, "friction_factor": 0.0}
FLOOR = '<geom name="ground" type="plane" size="2 2 1"/>'


@pytest.mark.parametrize("name", ["lwr", "six", "iiwa", "panda"])
def test_a_tool_pressed_on_the_table_rests_on_its_point_and_feels_the_spring(name, request):
    base = np.array(SIX_BASE if name == "six" else [0, 0, 0])
    pose = {"start": (base + np.array([0.5, 0, 0.01])).tolist(), "tool": [0.0, 0.0, 0.15]}
    backend = zs.MujocoBackend(
        zs.RobotSettings(**arm(name, request), **pose, **EXACT, scene="table")
    )
    assert backend.touching() == {}
    state = hold(backend, 2, (0, 0, -0.03))[-1]
    assert state["position"][2] - base[2] == pytest.approx(0, abs=2e-4)
    spring = 1000 * (state["commanded_position"] - state["position"])
    assert state["force"] == pytest.approx(-spring, abs=0.3) and spring[2] < -19
    assert backend.touching() == {"table": ""}


def test_a_touch_on_the_forearm_shows_in_the_estimate(tmp_path):
    post = '<geom name="post" type="capsule" size="0.02" fromto="-0.42 0.085 0 -0.42 0.085 0.6"/>'
    backend = zs.MujocoBackend(zs.RobotSettings(scene=write_scene(tmp_path, post), **EXACT))
    for _ in range(500):
        hold(backend, 0.002, (0, 0.01, 0), stiffness=3000)
        if backend.touching():
            break
    state = hold(backend, 0.06, (0, 0.01, 0), stiffness=3000)[-1]
    assert backend.touching() == {"post": ""}
    # Without friction or a joint at its limit, MuJoCo's constraint torque is the contact's.
    response = state["jacobian"] @ np.linalg.inv(state["mass_matrix"])
    wrench = np.linalg.solve(
        response @ state["jacobian"].T, response @ backend.data.qfrc_constraint
    )
    assert wrench[1] < -2
    np.testing.assert_allclose(state["force"], wrench[:3], atol=0.02 * abs(wrench[1]))


def test_a_loose_mesh_is_knocked_over_and_a_reset_stands_it_up(tmp_path):
    write_cube(tmp_path / "cube.obj", 1.0)
    scene = write_scene(
        tmp_path,
        FLOOR + '<body name="bottle" pos="-0.55 0.05 0.1"><freejoint/>'
        '<geom name="glass" type="mesh" mesh="cube"/></body>',
        '<asset><mesh file="cube.obj" scale="0.02 0.02 0.1"/></asset>',
    )
    settings = zs.RobotSettings(scene=scene, start=[-0.55, 0.0, 0.15], tool=[0.0, 0.0, 0.15])
    backend, touched = zs.MujocoBackend(settings), {}
    hold(backend, 0.5)
    assert backend.data.body("bottle").xpos[2] == pytest.approx(0.1, abs=0.002)
    assert backend.data.ncon and not backend.touching()
    for _ in range(500):
        hold(backend, 0.002, (0, 0.02, 0))
        touched |= backend.touching()
    hold(backend, 1)
    assert touched == {"bottle": "glass"}
    assert backend.data.body("bottle").xpos[2] == pytest.approx(0.02, abs=0.002)
    backend.reset(backend.reach.start, np.random.default_rng(0))
    assert backend.data.body("bottle").xpos[2] == pytest.approx(0.1)


def test_a_scene_stands_at_the_base_and_may_share_the_arms_names(tmp_path):
    things = (
        '<body name="hand" pos="1 0 0"><geom size="0.1" class="wrist"/><site name="tool"/></body>'
    )
    scene = write_scene(tmp_path, things, '<default><default class="wrist"/></default>')
    backend = zs.MujocoBackend(zs.RobotSettings(model=SIX, flange="tool", scene=scene))
    assert backend.data.body("scene/hand").xpos - [1, 0, 0] == pytest.approx(SIX_BASE)


def test_a_scene_that_includes_the_arm_is_refused(tmp_path):
    scene = write_scene(tmp_path, FLOOR, f'<include file="{LWR_XML}"/>')
    with pytest.raises(zs.InputError, match=r"cell\.xml: this scene has the arm in it"):
        zs.MujocoBackend(zs.RobotSettings(scene=scene))


@pytest.mark.parametrize("scene", ["pedestal", "table"])
def test_a_model_without_looks_moves_the_same(scene):
    settings, paths = zs.RobotSettings(model=SIX, flange="tool", scene=scene), []
    for visual in (True, False):
        model = build_model(settings, visual=visual)
        data = mujoco.MjData(model)
        data.qpos = model.key("home").qpos
        mujoco.mj_step(model, data, 60 if scene == "pedestal" else 400)
        paths.append(data.qpos.copy())
        assert bool(data.ncon) == (scene == "table")
    np.testing.assert_allclose(*paths, atol=1e-9)


@pytest.mark.parametrize(("expected", "passes"), [(0, False), ([1, 3], True)])
def test_a_bump_is_an_event_that_names_the_thing_and_is_judged(tmp_path, expected, passes):
    crate = (
        '<body name="crate" pos="-0.55 0.1 0"><geom name="lid" type="box" size=".1 .02 .1"/></body>'
    )
    write_scene(tmp_path, crate)
    run, summary = outcome(
        tmp_path,
        scene="cell.xml",
        duration=2.0,
        goals=[[-0.55, 0.25, 0.05]],
        robot={"tool": [0.0, 0.0, 0.15]},
        expect={"contacts": expected},
    )
    first = next(event for event in run.events if event.kind == "contact")
    assert first.label == "contact: crate (lid)" and summary["contacts"] == run.count("contact")
    assert 0.072 < run.x_tool[np.searchsorted(run.t, first.t), 1] < 0.08  # the face, less the shaft
    assert any("contacts is" in failure for failure in summary["failures"]) != passes
