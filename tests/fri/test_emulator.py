"""The emulator faults where the real cabinet does, against a driver written in raw bytes."""

import struct

import numpy as np
import pytest

from tests.fri.crude import kinematics
from tests.fri.rig import shipped
from zcbf_fri.emulator.cabinet import Cabinet
from zcbf_fri.emulator.injection import Injection
from zcbf_fri.emulator.programs import PROGRAMS
from zcbf_fri.emulator.settings import CabinetSettings
from zcbf_fri.packets import Answer
from zcbf_sim.errors import InputError
from zcbf_sim.scenarios.load import load_scenario


class Bench:
    def __init__(self, krl="none", scenario=None, **assumptions):
        self.cabinet = Cabinet(scenario or shipped("loop"), CabinetSettings(**assumptions))
        self.program, self.integers = PROGRAMS[krl](self.cabinet), [0] * 16

    def read(self, layout, at):
        return struct.unpack_from(layout, self.cabinet.packet.wire, at)

    @property
    def mode(self):
        return self.read("<H", 144)[0]

    def play(self, count=1, flags=None, shift=0.0, frame=None, stiffness=1000, damping=0.7):
        for _ in range(count):
            next(self.program)
            data, mirrored = bytearray(376), list(self.read("<12f", 348))
            mirrored[3] += shift
            usual = 0x3500 if self.read("<H", 182) == (2,) else 0x0001
            struct.pack_into("<4H", data, 0, 0, *self.read("<H", 0), 376, 0x1005)
            struct.pack_into("<16i", data, 72, *self.integers)
            struct.pack_into("<I7f", data, 140, flags or usual, *self.read("<7f", 292))
            struct.pack_into("<12f", data, 172, *(frame or mirrored))
            struct.pack_into("<12f", data, 328, *[stiffness] * 3, *[200] * 3, *[damping] * 6)
            self.cabinet.advance(Answer.decode(bytes(data)))
        return self

    def miss(self, count):
        for _ in range(count):
            self.cabinet.advance(None)


@pytest.mark.parametrize(
    ("odd", "fault"),
    [
        ({"flags": 0x0100}, "flags changed"),
        ({"shift": 0.01}, "jumped"),
        ({"shift": 0.0006}, "speed exceeded"),
        ({"shift": np.nan}, "not finite"),
        ({"stiffness": 5001}, "stiffness"),
        ({"damping": 0.05}, "damping"),
    ],
)
def test_one_odd_packet_drops_to_monitor_mode(odd, fault):
    bench = Bench().play(105).play(shift=0.00049)
    assert bench.mode == 2
    assert bench.play(**odd).mode == 1 and fault in bench.cabinet.faults[0]


@pytest.mark.parametrize(
    ("assumptions", "odd", "fault"),
    [
        ({}, {"frame": [0.0] * 12}, "frame not initialised"),
        ({}, {"flags": 0x0001}, "flags"),
        ({}, {"shift": 0.005}, "first set-point"),
        ({"joints": [0, 0.8, 0, -0.1, 0, 0.5, 0]}, {}, "nearly straight"),
        ({"scenario": load_scenario("loop", {"robot.payload_error": 3.0})}, {}, "load data"),
    ],
)
def test_a_start_is_refused(assumptions, odd, fault):
    bench = Bench(**assumptions).play(105, **odd)
    assert bench.mode == 1 and fault in bench.cabinet.faults[0]


def test_a_set_point_far_from_the_arm_is_a_fault():
    bench = Bench().play(105).play(250, shift=0.00049, stiffness=0)
    assert "too far" in bench.cabinet.faults[0]


def test_two_misses_are_bridged_and_three_are_not():
    bench = Bench().play(105).play(shift=0.0002)
    (x,) = bench.read("<f", 360)
    bench.miss(2)
    assert bench.mode == 2 and bench.read("<f", 360)[0] == pytest.approx(x + 0.0004, abs=1e-6)
    bench.miss(1)
    assert bench.mode == 1


def test_quality_needs_a_hundred_good_packets():
    bench = Bench("zcbf").play(50)
    assert bench.read("<H", 146) == (0,)
    assert bench.play(50).read("<H", 146) == (3,)
    bench.miss(1)
    assert bench.play(99).read("<H", 146) == (2,)
    assert bench.play().read("<H", 146) == (3,)


def test_stanfords_traps():
    bench = Bench("stanford").play(5)
    before = np.array(bench.read("<12f", 244))
    bench.integers[14:] = 20, 10
    bench.play(20)
    assert (bench.mode, bench.read("<i", 132)) == (1, (20,))
    assert np.linalg.norm(bench.read("<12f", 244) - before) == pytest.approx(0.03, abs=1e-4)
    assert bench.play(150).mode == 1
    bench.integers[15] = 20
    assert bench.play(3).read("<i", 132) == (10,)
    bench.integers[15] = 10
    assert bench.play(20).mode == 2


def test_centros_traps():
    bench = Bench("centro").play()
    assert bench.read("<i", 76) == (10,)
    bench.integers[:2] = 20, 1
    assert (bench.play(110).mode, bench.read("<H", 182)) == (2, (1,))
    bench.integers[1] = 0
    assert (bench.play(3).mode, bench.read("<i", 76)) == (1, (0,))
    bench.integers[1] = 1
    assert (bench.play(20).mode, bench.read("<H", 182)) == (2, (2,))
    bench.miss(3)
    assert (bench.play(5).mode, bench.read("<i", 76)) == (1, (1,))


@pytest.mark.parametrize(("frame_type", "side"), [("tool", "robot"), ("base", "person")])
def test_the_packet_agrees_with_the_dh_table(frame_type, side):
    q, force = [0.3, 0.9, -0.4, -1.2, 0.5, 0.7, -0.2], np.array([3.0, -4.0, 5.0])
    exact = load_scenario("loop", {"robot.force_offset": 0.0, "robot.force_noise": 0.0})
    bench = Bench(scenario=exact, joints=q, frame_type=frame_type, wrench_by=side)
    bench.cabinet.hand_force[:] = force
    bench.play()
    frame, jacobian = kinematics(q)
    turn = frame[:, :3].T if frame_type == "tool" else np.eye(3)
    expected = np.vstack([turn @ jacobian[:3], (turn @ jacobian[3:])[::-1]])
    assert bench.read("<12f", 244) == pytest.approx(frame.ravel(), abs=1e-5)
    assert bench.read("<42f", 524) == pytest.approx(expected.ravel(), abs=1e-5)
    assert bench.read("<7f", 472) == pytest.approx(-force @ jacobian[:3], abs=1e-4)
    sign = -1 if side == "robot" else 1
    assert bench.read("<3f", 500) == pytest.approx(sign * turn @ force, abs=1e-4)


@pytest.mark.parametrize("text", ["los", "loss=2", "estop=0.5", "loss@", "loss@-1", ""])
def test_a_misspelt_injection_is_refused(text):
    with pytest.raises(InputError, match="--inject"):
        Injection.parse(text)
