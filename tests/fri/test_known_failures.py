"""What has gone wrong for other FRI drivers: a test for each symptom."""

import threading

import numpy as np
import pytest

from tests.fri.rig import Driver, Duet, assert_smooth, run_emulated, speeds
from zcbf_fri.commission import judge_wake_up
from zcbf_fri.session import Patience
from zcbf_fri.timing import Durations, wake_up_delays
from zcbf_sim.scenarios.load import load_scenario


def test_frame_not_initialised_and_flags_changed_in_command_mode(tmp_path):
    duet = Duet(tmp_path, cabinet={"control": 1}, patience=Patience(60, 60, 0.5))
    cabinet = duet.cabinet
    first = duet.play()
    assert first.flags == 0x0001 and first.frame == pytest.approx(cabinet.commanded)
    cabinet.control = 2
    assert duet.play().flags == 0x3500
    duet.get_moving()
    cabinet.control = 1
    assert duet.play(20).flags == 0x3500
    cabinet.mode = 1
    assert duet.play().flags == 0x0001
    duet.play_out()


def test_interpolation_error_from_a_shared_buffer_or_a_wrong_first_set_point(tmp_path):
    duet = Duet(tmp_path, 1.0)
    link, senders = duet.driver.link, set()
    answer = link.answer
    link.answer = lambda: (senders.add(threading.current_thread()), answer())
    duet.cabinet.commanded[0, 3] += 0.005  # the measured frame would be a jump
    first = duet.cabinet.commanded[:, 3].copy()
    assert duet.get_moving().play_out() == ""
    assert duet.cabinet.path()[115] == pytest.approx(first)
    assert_smooth(duet.cabinet.path())
    assert senders == {duet.thread}


@pytest.mark.parametrize(
    ("changes", "assumptions", "cause"),
    [
        ({}, {"joints": [0, 0.8, 0, -0.1, 0, 0.5, 0]}, "nearly straight"),
        ({"robot.payload_error": 3.0}, {}, "load data"),
    ],
)
def test_interpolation_error_from_the_pose_or_the_load(tmp_path, changes, assumptions, cause):
    scenario = load_scenario("loop", changes)
    driver, cabinet = run_emulated(tmp_path, scenario, 1.0, **assumptions)
    assert cause in driver.faults
    assert not cabinet.faults and not cabinet.set_points  # the start was never requested


@pytest.mark.parametrize(
    ("krl", "cabinet", "missing"),
    [
        ("none", {}, "command mode: the mode is monitor"),
        ("zcbf", {}, "zcbf.src is running"),
        ("stanford", {"integers": [20] * 16}, "the program to stop"),
        ("stanford", {"integers": [30] * 16}, "has closed FRI"),
        ("centro", {}, "ros_control.src is running"),
    ],
)
def test_waits_for_ever(tmp_path, krl, cabinet, missing):
    assert missing in Duet(tmp_path, cabinet=cabinet, krl=krl).play_out()


def test_waits_for_ever_to_stop(tmp_path):
    duet = Duet(tmp_path, 0.7, krl="zcbf").get_moving()
    assert "for monitor mode" in duet.play_out()


def test_waits_for_ever_for_a_cabinet_that_has_gone(tmp_path):
    duet = Duet(tmp_path).get_moving()
    duet.driver.session.patience = Patience(silence=0.1)
    duet.thread.join()
    assert "no packets from the cabinet" in duet.driver.faults
    assert len(duet.driver.log.t) == 299


def test_quality_never_settles(tmp_path):
    duet = Duet(tmp_path, cabinet={"quality": 2}, krl="stanford")
    assert "perfect quality: it is ok (latency 0.40 ms, jitter 0.20 ms" in duet.play_out()
    assert all(reply.integers[15] != 10 for reply in duet.cabinet.replies)

    delays = Durations()
    for late in [0.0001] * 95:
        delays.add(late)
    assert judge_wake_up(delays).passed
    for late in [0.004] * 5:
        delays.add(late)
    assert "99th percentile 4000 µs" in str(judge_wake_up(delays))
    assert "virtual machine" in str(judge_wake_up(delays))
    assert wake_up_delays(count=3).report()["count"] == 3


def test_ping_works_but_no_handshake(tmp_path):
    driver = Driver(tmp_path, patience=Patience(cabinet=0.01))
    driver.run()
    assert f"no packets on 127.0.0.1:{driver.link.address[1]}" in driver.faults


def test_commanded_speed_exceeded(tmp_path):
    hasty = {"controller.speed": 2.0, "controller.acceleration": 20.0, "goals": [[-0.5, 0.4, 0.2]]}
    duet = Duet(tmp_path, 1.5, {"mode": 2}, scenario=load_scenario("loop", hasty))
    assert duet.play_out() == ""
    assert_smooth(duet.cabinet.path())
    assert speeds(duet.cabinet.path()).max() > 0.14


@pytest.mark.parametrize("krl", ["none", "centro"])
def test_commands_have_no_effect(tmp_path, krl):
    duet = Duet(tmp_path, cabinet={"control": 3, "mode": 2}, krl=krl)
    reply = duet.play()
    while reply:
        duet.cabinet.mode = 2 if krl == "none" else 1 + reply.integers[1]
        reply = duet.cabinet.exchange(duet.thread.is_alive)
    assert "requested, but the cabinet reports joint impedance" in duet.driver.faults
    assert not np.diff(duet.cabinet.path(), axis=0).any()
