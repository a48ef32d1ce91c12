"""The driver against the emulator, over loopback UDP."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.fri.rig import run_emulated, shipped, speeds
from zcbf_fri.backend import LIMITS
from zcbf_fri.drive import for_hardware
from zcbf_fri.facts import Facts
from zcbf_fri.packets import MONITOR
from zcbf_fri.session import Patience
from zcbf_sim.barriers.file import load_barriers
from zcbf_sim.scenarios.load import load_scenario
from zcbf_sim.scenarios.runner import simulate
from zcbf_sim.scenarios.summary import summarise


@cache
def quick_lesson():
    """Algorithm 1 makes a wall within a second. The hand lets go, and by 3 s the arm moves on."""
    steps = [{"do": "carry", "to": [-0.62, 0.03, 0.05]}]
    changes = {
        "robot.start": [-0.55, 0.03, 0.05],
        "controller.release_time": 0.2,
        "person.speed": 0.15,
        "person.grasps": [{"wait": 0.3, "steps": steps}],
    }
    shipped("paper")
    return load_scenario("paper", changes)


@pytest.mark.parametrize("name", ["paper", "one-wall"])
def test_it_learns_the_walls_of_direct_simulation_and_keeps_to_them(tmp_path, name):
    scenario = shipped(name)
    robot = for_hardware(scenario, LIMITS)[0].settings.robot
    direct = simulate(
        replace(scenario, settings=scenario.settings.model_copy(update={"robot": robot}))
    )
    driver, cabinet = run_emulated(tmp_path, scenario, direct.t[-1], first_counter=60000)
    log = driver.log

    def changes(run):
        return [event for event in run.events if event.kind in ("added", "removed")]

    assert [event.kind for event in changes(log)] == [event.kind for event in changes(direct)]
    pairs = [(a.barrier, b.barrier) for a, b in zip(changes(log), changes(direct), strict=True)]
    pairs += zip(load_barriers(tmp_path / "barriers.json"), direct.barriers, strict=True)
    assert direct.barriers
    for ours, theirs in pairs:
        assert ours.normal @ theirs.normal > np.cos(np.radians(2))
        touching = direct.x_tool[np.abs(direct.x_tool @ theirs.normal + theirs.offset) < 0.002]
        centre = touching.mean(axis=0)
        assert abs(ours.evaluate(centre)[0] - theirs.evaluate(centre)[0]) < 0.003
    summary = summarise(log, scenario, scripted=False)
    assert summary["failures"] == [] and not cabinet.faults
    assert summary["min_h_ref"] > -1e-6 and -0.001 < summary["min_h_tool"] < 0.005
    assert cabinet.packet.mode == MONITOR


@pytest.mark.parametrize(
    ("krl", "assumptions", "starts"),
    [
        ("zcbf", {"failed_starts": 1, "idle_offset": "identity"}, 1),
        ("stanford", {"failed_starts": 2, "commanded_frame": "follows"}, 1),
        ("centro", {"period": 0.001, "uptime": 1e6}, 2),
        ("none", {"period": 0.02}, 1),
    ],
)
def test_each_handshake_gets_past_its_traps(tmp_path, krl, assumptions, starts):
    driver, cabinet = run_emulated(tmp_path, shipped("loop"), 0.8, krl, **assumptions)
    assert driver.faults == "" and not cabinet.faults
    assert sum(message.startswith("command mode") for message in cabinet.messages) == starts
    assert driver.log.x_command[0] == pytest.approx([-0.55, 0, 0.05], abs=1e-4)
    assert np.linalg.norm(cabinet.arm.state.position - [-0.55, 0, 0.05]) > 0.01
    assert krl == "none" or cabinet.packet.mode == MONITOR


def test_a_start_that_always_fails_is_given_up(tmp_path):
    driver, _ = run_emulated(
        tmp_path, shipped("loop"), 1.0, "stanford", failed_starts=9, period=0.02
    )
    assert "did not enter command mode" in driver.faults


def test_centros_program_is_to_be_restarted_after_a_failed_start(tmp_path):
    patience = Patience(cabinet=0.3, silence=60.0, brief=0.05)
    options = {"failed_starts": 1, "period": 0.001, "patience": patience}
    driver, cabinet = run_emulated(tmp_path, shipped("loop"), 1.0, "centro", **options)
    assert "restart it on the control panel" in driver.faults and not cabinet.set_points


def test_the_other_side_of_each_fact_gives_the_same_run(tmp_path):
    usual = run_emulated(tmp_path / "usual", quick_lesson(), 1.2)[0].log
    sides = {"wrench_by": "person", "frame_type": "base", "mass_has_rotors": True}
    other = run_emulated(tmp_path / "other", quick_lesson(), 1.2, facts=Facts(**sides), **sides)
    assert usual.teaching.any()
    assert other[0].log.force == pytest.approx(usual.force, abs=0.01)
    assert other[0].log.x_command == pytest.approx(usual.x_command, abs=1e-5)


@pytest.mark.parametrize(
    ("fault", "cause", "counted"),
    [
        ("loss=0.03@0", None, "lost"),
        ("delay=0.03@0", None, None),
        ("reorder=0.03@0", None, "stale"),
        ("duplicate@0", None, "repeated"),
        ("garbage@0", None, "foreign"),
        ("loss=0.6@2+0.2", "answers missed", "lost"),
        ("delay=1@2+0.1", "answers missed", None),
        ("estop@2", "emergency stop", None),
        ("power@2+0.02", "power was lost", None),
        ("silence@2+0.05", "25 packets lost", "lost"),
    ],
)
def test_an_injected_fault(tmp_path, fault, cause, counted):
    driver, cabinet = run_emulated(tmp_path, quick_lesson(), 2.3, inject=[fault])
    assert cause in driver.faults if cause else driver.faults == "" and not cabinet.faults
    assert not counted or driver.link.counts[counted] > 0
    assert cabinet.packet.miss_count > 0 or not fault.startswith(("loss", "delay", "reorder"))
    assert not any("jump" in message or "speed" in message for message in cabinet.faults)

    taken = np.array(cabinet.set_points)
    unbroken = np.diff(taken[:, 0]) < 0.003
    # Back on course after an extrapolated period takes a little more than the limit.
    assert speeds(taken[:, 1:])[unbroken].max() < 1.25 * LIMITS.speed
    assert cabinet.packet.mode == MONITOR and np.linalg.norm(cabinet.arm.state.velocity) < 1e-3
    assert len(load_barriers(tmp_path / "barriers.json")) == driver.log.count("added") == 1
    assert not driver.log.teaching[-1] and speeds(driver.log.x_command)[-200:].max() > 0.02


def test_lock_step_repeats_exactly(tmp_path):
    first, second = (
        run_emulated(tmp_path / name, quick_lesson(), 0.8, inject=["loss=0.02@0"])[0].log
        for name in "ab"
    )
    assert (first.x_tool == second.x_tool).all()
