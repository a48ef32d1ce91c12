"""The text of zcbf.src, run against the emulated cabinet."""

import numpy as np
import pytest

from tests.fri.krl import run_krl, statements
from tests.fri.rig import run_emulated, shipped
from tests.fri.test_emulator import Bench
from zcbf_fri.emulator.programs import PROGRAMS
from zcbf_fri.handshake import HANDSHAKES
from zcbf_fri.packets import COMMAND, MONITOR, POSITION


@pytest.fixture
def panel(monkeypatch):
    """Puts the text in the emulator as the program "text"."""
    panel = {"calls": []}
    monkeypatch.setitem(PROGRAMS, "text", lambda cabinet: run_krl(cabinet, panel, panel["calls"]))
    return panel


@pytest.mark.parametrize("krl", ["text", "zcbf"])
@pytest.mark.parametrize("delay", [0.0, 0.3, 1.2])
def test_it_stops_however_late_command_mode_comes(tmp_path, monkeypatch, panel, krl, delay):
    monkeypatch.setitem(PROGRAMS, "zcbf", PROGRAMS[krl])
    driver, cabinet = run_emulated(tmp_path, shipped("loop"), 0.1, start_delay=delay, period=0.01)
    assert driver.faults == "" and not cabinet.faults and len(driver.log.t)
    assert cabinet.packet.mode == MONITOR
    assert cabinet.springs.axes == HANDSHAKES["zcbf"].axis_stiffness
    assert (cabinet.springs.cartesian, cabinet.springs.damping) == ((1000, 250), 0.7)


@pytest.mark.parametrize("krl", ["text", "zcbf"])
def test_command_mode_that_comes_after_the_pc_has_given_up_is_ended(panel, krl):
    bench = Bench(krl, start_delay=0.2).play(105)
    bench.integers[2] = 1
    bench.play(20).integers[2] = 2
    modes = np.array([bench.play().mode for _ in range(150)])
    assert 1 <= np.count_nonzero(modes == COMMAND) <= 3 and modes[-1] == MONITOR


@pytest.mark.parametrize("request_", [0, 1])
def test_it_ends_in_position_control(panel, request_):
    bench = Bench("text").play(105)
    bench.integers[2] = request_
    assert bench.play(5).mode == MONITOR + request_
    panel["flag"] = True
    assert bench.play(5).mode == MONITOR and bench.cabinet.packet.control == POSITION
    assert panel["calls"][-2:] == ["result = friClose()", "PTP $AXIS_ACT_MES"]


def test_the_dat_declares_what_the_program_uses():
    source, data = statements("zcbf.src"), statements("zcbf.dat")
    assert (source[0], data[0], data[-1]) == ("DEF zcbf( )", "DEFDAT zcbf", "ENDDAT")
    assigned = {line.split()[0] for line in source if " = " in line and line[0] != "$"}
    declared = {line.split()[2] for line in data if line.startswith("DECL")}
    assert declared == assigned | {"tool_number"}
    assert any(line.startswith("EXT BAS") for line in data)
