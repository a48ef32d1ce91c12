"""The whole-arm filter through the physics, judged by MuJoCo's distances."""

import itertools

import numpy as np
import pytest

import zcbf_sim as zs
from tests.arm.truth import Truth, abuse, crowd, drive
from tests.control.rig import CAUTIOUS
from tests.simulation.cells import arm
from zcbf_sim.control.settings import ControllerSettings
from zcbf_sim.simulation.settings import LESS_PERFECT

BY_THE_ELBOW = {"center": [-0.33, 0.2, 0.47], "size": [0.1, 0.1, 0.2], "applies_to": "arm"}


def rig(things, keys=None, **settings):
    robot = zs.RobotSettings(**keys or {})
    backend = zs.MujocoBackend(robot)
    backend.model.geom_contype[:] = 0  # only the filter stops the arm
    options = {"robot": backend.arm, "settings": ControllerSettings(**settings)}
    return backend, zs.Controller(backend.limits, barriers=things, **options), Truth(robot, things)


@pytest.mark.parametrize(
    ("name", "keys", "posture"),
    [
        ("lwr", {}, True),
        ("lwr", {}, False),
        ("lwr", CAUTIOUS, True),
        ("lwr", LESS_PERFECT, True),
        ("panda", {}, True),
    ],
)
def test_no_abuse_makes_a_link_touch(name, keys, posture, request):
    keys, gaps = arm(name, request) | keys, []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        things, ways = crowd(rng, zs.RobotSettings(**keys), 6)
        backend, controller, truth = rig(things, keys)
        gaps.append(truth.least_gap(drive(backend, controller, 3, abuse(rng, ways, seed), posture)))
        assert not controller.fault
    assert 0.002 < min(gaps) < 0.02


@pytest.mark.parametrize(
    ("thing", "velocity"),
    [
        (zs.Plane([0, 0, 1], 0.05, applies_to="arm"), [0, 0, -1]),  # the flange
        (zs.Plane([0, 0, -1], 0.55, applies_to="arm"), [0, 0, 1]),  # the elbow
        (zs.Ellipsoid([-0.68, 0, 0.13], [0.01, 0.3, 0.2], applies_to="arm"), [-1, 0, 0]),
        (zs.Capsule([-0.9, 0.15, 0.13], [-0.3, 0.15, 0.13], 0.02, applies_to="arm"), [0, 1, 0]),
    ],
)
def test_the_arm_comes_within_2_cm_and_would_touch_with_a_barrier_for_the_tool(thing, velocity):
    backend, controller, truth = rig([thing])
    path = drive(backend, controller, 2, itertools.repeat(velocity))
    assert 0.003 < truth.least_gap(path) < 0.02
    backend, controller, _ = rig([thing], safety_filter=False)
    assert truth.least_gap(drive(backend, controller, 2, itertools.repeat(velocity))) < 0


def test_the_tools_rod_is_kept_out_by_its_radius():
    post = zs.Capsule([-0.8, 0.12, -0.05], [-0.3, 0.12, -0.05], 0.01, applies_to="arm")
    for radius in (0.005, 0.03):
        keys = {"tool": [0, 0, 0.25], "tool_radius": radius, "start": [-0.55, 0, -0.15]}
        backend, controller, _ = rig([post], keys)
        drive(backend, controller, 2, itertools.repeat([0, 0.25, 0]))
        assert 0.003 < 0.11 - radius - backend.tool_position[1] < 0.02


def test_the_elbow_makes_room_and_without_that_the_arm_only_gets_less_far():
    went = []
    for posture in (True, False):
        backend, controller, truth = rig([zs.Box(**BY_THE_ELBOW)])
        path = drive(backend, controller, 3, itertools.repeat([0, 0.1, 0]), posture)
        assert truth.least_gap(path) > 0.003
        went.append(backend.tool_position[1])
    assert went[0] > 0.18 and went[1] < 0.1


def test_the_posture_is_the_measured_one_without_a_barrier_for_the_arm():
    backend, controller, _ = rig([zs.Box(**BY_THE_ELBOW | {"applies_to": "tool"})])
    drive(backend, controller, 1, itertools.repeat([0, 0.1, 0]))
    assert np.array_equal(controller.step(backend.read()).posture, backend.read().q)


@pytest.mark.parametrize("center", [[-0.55, 0.07, 0.13], [-0.37, 0.07, 0.47]])
def test_a_link_that_starts_inside_goes_no_deeper_and_is_brought_out(center):
    backend, controller, truth = rig([zs.Sphere(center, 0.04, applies_to="arm")])
    first = truth.gap(backend.read().q)
    path = drive(backend, controller, 3, itertools.repeat([0, 0.02, 0]))
    assert first < -0.01 and truth.least_gap(path) > first - 0.001 and truth.gap(path[-1]) > 0.003
    assert not controller.events


def test_the_base_is_left_out():
    backend, controller, _ = rig([zs.Box([0, 0, -0.1], [0.3, 0.3, 0.25], applies_to="arm")])
    drive(backend, controller, 1.5, itertools.repeat([0, 0.1, 0]))
    assert backend.tool_position[1] > 0.1 and not controller.events


@pytest.mark.filterwarnings("ignore:the tool point is")
def test_the_arm_keeps_clear_of_itself_when_asked():
    inwards = {"scene": "table", "joints": [0, 0, 0, 1.5, 0, -1.8, 0], "tool": [0, 0, 0.42]}
    gaps = []
    for asked in (False, True):
        backend, controller, truth = rig([], inwards, self_collision=asked)
        path = drive(backend, controller, 3, itertools.repeat([-0.2, 0, -0.1]))
        hand, trunk = (np.flatnonzero(np.isin(truth.links, links)) for links in ([7], [1, 2]))
        gaps.append(min(truth.place(q) or truth.between(hand, trunk, 0.1) for q in path[::10]))
    assert gaps[0] < 0 < gaps[1] < 0.03


@pytest.mark.parametrize(("force", "through"), [(8.0, False), (45.0, True)])
def test_a_hand_feels_a_thing_at_the_forearm_and_can_overpower_it(force, through):
    rail = zs.Capsule([-0.8, 0.15, 0.2], [-0.3, 0.15, 0.2], 0.02, applies_to="arm")
    backend, controller, truth = rig([rail])
    drive(backend, controller, 0.5)
    gaps = []
    for _ in range(150):
        backend.hand_force[1] = force - 150 * backend.tool_velocity[1]
        gaps.append(truth.gap(drive(backend, controller, 0.02)[-1]))
    assert controller.held and (min(gaps) < -0.01 if through else 0 < min(gaps) < 0.02)


def test_a_barrier_of_ones_own_holds_the_whole_arm():
    class Ball(zs.Barrier):
        applies_to = "arm"

        def evaluate(self, x):  # not a distance
            away = x - [-0.55, 0.16, 0.13]
            return away @ away - 0.05**2, 2 * away

    backend, _, truth = rig([zs.Sphere([-0.55, 0.16, 0.13], 0.05)])
    controller = zs.Controller(backend.limits, barriers=[Ball()])
    assert (
        0.003 < truth.least_gap(drive(backend, controller, 1, itertools.repeat([0, 1, 0]))) < 0.05
    )


def test_a_robot_that_is_not_the_measured_arm_stops_it():
    backend = zs.MujocoBackend(zs.RobotSettings(tool=[0, 0, 0.1]))
    controller = zs.Controller(backend.limits, barriers=[zs.Box(**BY_THE_ELBOW)])
    drive(backend, controller, 1, itertools.repeat([0, 0.1, 0]))
    assert "100 mm from" in controller.fault and abs(backend.tool_position[1]) < 1e-3


def test_a_long_tool_comes_to_rest_at_the_edge_of_its_reach():
    backend, controller, _ = rig([], {"tool": [0, 0, 0.3], "start": [-0.55, 0, -0.1]})
    path = drive(backend, controller, 8, itertools.repeat([-1, 0, 0]))
    assert path[:, 3].max() < -0.35 and np.abs(backend.data.qvel).max() < 0.05
    assert np.linalg.norm(controller.reference - backend.tool_position) < 0.02


def test_a_very_long_tool_gets_a_warning_and_is_not_thrown_about():
    keys = {"tool": [0, 0, 0.5], "tool_radius": 0.01, "start": [-0.55, 0, -0.2]}
    things, ways = crowd(rng := np.random.default_rng(0), zs.RobotSettings(**keys), 12)
    with pytest.warns(UserWarning, match="from the wrist"):
        backend, controller, truth = rig(things, keys)
    assert truth.least_gap(drive(backend, controller, 6, abuse(rng, ways, 0))) > 0


def test_the_posture_does_not_spin_a_nearly_straight_wrist_and_swing_the_elbow_into_a_thing():
    rng, settings = np.random.default_rng([92, 12]), zs.RobotSettings(**LESS_PERFECT)
    things, ways = crowd(rng, settings, 8)
    backend, controller, truth = rig(things, LESS_PERFECT)
    path = drive(backend, controller, 5, abuse(rng, ways, 0))
    assert np.abs(path[:, 5]).min() < 0.25 and truth.least_gap(path) > 0.003
