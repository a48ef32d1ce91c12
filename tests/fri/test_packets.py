"""The codec and the link, against bytes laid out from the protocol's tables."""

import struct
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.fri.crude import Crude, Reply, kinematics
from zcbf_fri.convert import Converter
from zcbf_fri.facts import Facts
from zcbf_fri.link import Link
from zcbf_fri.model import ArmModel
from zcbf_fri.packets import Answer, Measurement, read_status
from zcbf_fri.session import Session

BENT = [0.3, 0.9, -0.4, -1.2, 0.5, 0.7, -0.2]
MEASUREMENT_FLOATS = {
    "krl_reals": (8, 16),
    "timestamp": (140, 1),
    "period": (148, 1),
    "command_period": (152, 1),
    "safety_limits": (156, 1),
    "answer_rate": (160, 1),
    "latency": (164, 1),
    "jitter": (168, 1),
    "miss_rate": (172, 1),
    "temperatures": (188, 7),
    "joints": (216, 7),
    "frame": (244, 12),
    "commanded_joints": (292, 7),
    "joint_offset": (320, 7),
    "commanded_frame": (348, 12),
    "frame_offset": (396, 12),
    "torques": (444, 7),
    "external_torques": (472, 7),
    "wrench": (500, 6),
    "jacobian": (524, 42),
    "mass_matrix": (692, 49),
    "gravity": (888, 7),
}
ANSWER_FLOATS = {
    "krl_reals": (8, 16),
    "joints": (144, 7),
    "frame": (172, 12),
    "added_torques": (220, 7),
    "added_wrench": (248, 6),
    "joint_stiffness": (272, 7),
    "joint_damping": (300, 7),
    "stiffness": (328, 6),
    "damping": (352, 6),
}


@pytest.fixture
def link():
    with closing(Link(("127.0.0.1", 0))) as opened:
        yield opened


@pytest.mark.parametrize(
    ("kind", "size", "datagram", "floats"),
    [(Measurement, 916, 0x2006, MEASUREMENT_FLOATS), (Answer, 376, 0x1005, ANSWER_FLOATS)],
)
def test_every_float_is_where_the_table_has_it(kind, size, datagram, floats):
    each_its_place = np.arange(8, size, 4, dtype="<f4").tobytes()
    packet = kind.decode(struct.pack("<4H", 1, 2, size, datagram) + each_its_place)
    assert (packet.counter, packet.reflected) == (1, 2)
    for name, (at, count) in floats.items():
        assert np.ravel(getattr(packet, name)).tolist() == list(range(at, at + 4 * count, 4)), name


def test_integers_are_where_the_table_has_them():
    integers = list(range(-3, 13))
    data = Crude(counter=9, mode=2, quality=1, power=5, control=3, errors=6, integers=integers)
    packet, status = Measurement.decode(data.packet()), read_status(data.packet())
    for each in (packet, status):
        assert (each.counter, each.mode, each.quality) == (9, 2, 1)
        assert (each.power, each.control, each.errors) == (5, 3, 6)
    assert (packet.krl_integers.tolist(), packet.miss_count) == (integers, 7)


GOOD = Crude().packet()


@given(
    st.binary(max_size=1200)
    | st.binary(min_size=916, max_size=916)
    | st.binary(min_size=760, max_size=760).map(lambda tail: GOOD[:156] + tail)
    | st.binary(min_size=12, max_size=12).map(lambda part: GOOD[:140] + part + GOOD[152:])
)
def test_the_decoder_takes_arbitrary_bytes(data):
    framed = len(data) == 916 and data[4:8] == b"\x94\x03\x06\x20"
    packet, status = Measurement.decode(data), read_status(data)
    assert (packet is not None) == framed
    if status is not None:
        assert framed and status.mode in (0, 1, 2) and 0 < status.period < 1
        converter = Converter(MODEL, Facts())
        converter.update(packet, 0.0, 0.002)
        assert np.isfinite([*converter.state.position, *converter.state.force]).all()


MODEL = ArmModel()


@pytest.mark.parametrize("tool_frame", [True, False])
@pytest.mark.parametrize(("sign", "side"), [(-1, "robot"), (1, "person")])
def test_wrench_and_jacobian_come_out_in_the_base_frame(tool_frame, sign, side):
    cabinet = Crude(q=BENT, force=np.array([1.0, -2.0, 3.0]), sign=sign, tool_frame=tool_frame)
    converter = Converter(MODEL, Facts(wrench_by=side))
    warnings = converter.adapt(Measurement.decode(cabinet.packet()))
    assert not any("using the model's, and" in warning for warning in warnings)
    assert any("base frame" in warning for warning in warnings) != tool_frame
    assert converter.state.position == pytest.approx([-0.67757, -0.05547, 0.31312], abs=1e-5)
    assert converter.state.force == pytest.approx([1, -2, 3], abs=1e-5)
    assert converter.state.jacobian == pytest.approx(kinematics(BENT)[1], abs=1e-5)


@pytest.mark.parametrize("rotors", [0.0, 1.0])
def test_the_mass_matrix_gets_its_rotors_once(rotors):
    MODEL.place(BENT)
    whole = MODEL.mass_matrix() + 0.001
    cabinet = Crude(q=BENT, mass=whole - (1 - rotors) * np.diag(MODEL.rotors))
    converter = Converter(MODEL, Facts())
    assert converter.adapt(Measurement.decode(cabinet.packet())) == []
    assert converter.state.mass_matrix == pytest.approx(whole, abs=1e-5)


def test_unusable_matrices_give_way_to_the_model():
    converter = Converter(MODEL, Facts())
    cabinet = Crude(q=BENT, jacobian=np.zeros((6, 7)), mass=np.full((7, 7), np.nan))
    warnings = converter.adapt(Measurement.decode(cabinet.packet()))
    assert len(warnings) == 2 and all("using the model's" in warning for warning in warnings)
    assert converter.state.jacobian == pytest.approx(kinematics(BENT)[1], abs=1e-5)
    assert np.linalg.eigvalsh(converter.state.mass_matrix).min() > 0.1


@pytest.mark.parametrize(("control", "flags"), [(1, 0x0001), (2, 0x3500), (3, 0x0001)])
@pytest.mark.parametrize("offset", [np.zeros((3, 4)), np.eye(3, 4)])
def test_the_first_packet_is_mirrored(link, control, flags, offset):
    cabinet = Crude(link.address, control=control, offset=offset, counter=500)
    cabinet.joint_offset += 0.01
    cabinet.commanded[0, 3] += 0.004
    cabinet.send()
    Session(link).step()
    reply = Reply(cabinet.socket.recv(1000))
    assert (reply.reflected, reply.flags) == (500, flags)
    assert reply.joints == pytest.approx(cabinet.q + 0.01)
    assert reply.frame == pytest.approx(cabinet.commanded)
    assert reply.stiffness.tolist() == [1000] * 3 + [250] * 3
    assert reply.damping == pytest.approx([0.7] * 6)
    assert not (reply.torques.any() or reply.wrench.any())


def test_only_the_cabinets_next_packet_is_taken(link):
    cabinet, other = Crude(link.address, counter=65534), Crude(link.address, counter=65535)

    def taken(sender, counter, spoil=lambda data: data):
        sender.counter = counter
        sender.send(spoil(sender.packet()))
        return link.receive()

    assert not taken(other, 1, lambda data: data[:-1])  # which does not make it the cabinet
    assert taken(cabinet, 65534)
    assert not taken(other, 65535)
    assert not taken(cabinet, 65534)
    assert not taken(cabinet, 65533)
    assert not taken(cabinet, 30000)
    assert not taken(cabinet, 65535, lambda data: data + b"\0")
    assert not taken(cabinet, 65535, lambda data: data[:6] + b"\x05\x10" + data[8:])
    assert taken(cabinet, 65535) and taken(cabinet, 0) and taken(cabinet, 3)
    assert link.ticks == 6
    assert link.describe_counts() == "2 lost, 1 foreign, 1 short, 2 malformed, 2 stale, 1 repeated"


def test_a_named_cabinet_is_the_only_one():
    with closing(Link(("127.0.0.1", 0), "127.0.0.2")) as link:
        Crude(link.address).send()
        assert not link.receive()
        assert (link.counts["foreign"], link.peer) == (1, None)
    with closing(Link(("127.0.0.1", 0), "127.0.0.1")) as link:
        Crude(link.address).send()
        assert link.receive()


def test_a_packet_is_answered_once(link):
    cabinet = Crude(link.address)
    cabinet.send()
    link.receive()
    link.answer()
    link.answer()
    assert Reply(cabinet.socket.recv(1000)).reflected == 0
    with pytest.raises(TimeoutError):
        cabinet.socket.recv(1000)
