"""`zcbf-fri`, in this process where it can be, and in its own for signals and the keyboard."""

import json
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.fri.crude import Crude
from tests.fri.rig import ANY_PORT, STAY, Driver, assert_smooth, emulated, shipped, speeds
from tests.own_cell import write_own_cell
from zcbf_fri.session import Patience
from zcbf_sim.barriers.file import load_barriers
from zcbf_sim.runs.folder import load_run
from zcbf_sim.scenarios.load import load_scenario

# The command, reporting what its loop's thread must never do while the port is open.
AUDITED = """
import gc, os, sys, threading
from numba.core import event
from zcbf_fri import cli, drive

class Compiling(event.Listener):
    def on_start(self, _): report("compiling")
    def on_end(self, _): pass

def report(what):
    if looping and threading.current_thread() is threading.main_thread():
        os.write(1, f"FORBIDDEN: {what}\\n".encode())

def run(*arguments, run=drive.Drive.run):
    global looping
    looping = True
    run(*arguments)
    looping = False

looping, drive.Drive.run = False, run
event.register("numba:compiler_lock", Compiling())
gc.callbacks.append(lambda *_: report("collecting"))
sys.addaudithook(lambda name, details: name in ("open", "import") and report(details[0]))
cli.main()
"""


@contextmanager
def process(folder, *arguments, wait_for="Listening on"):
    """The command in a process of its own, and the address in the line that it is waited for."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    command = [sys.executable, "-c", AUDITED, *arguments]
    with subprocess.Popen(command, cwd=folder, text=True, **pipes) as child:
        try:
            line = next(line for line in child.stdout if line.startswith(wait_for))
            yield child, ("127.0.0.1", int(line.split()[2].rstrip(".").split(":")[1]))
        finally:
            child.kill()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_it_answers_while_it_asks_and_a_signal_stops_it_in_order(tmp_path, stop):
    shipped("loop")
    arguments = ["run", "loop", *ANY_PORT, "--krl", "stanford", "--out", "run", "--no-video"]
    with process(tmp_path, *arguments) as (child, address):
        cabinet = Crude(address)

        def play():
            reply = cabinet.exchange(lambda: child.poll() is None)
            cabinet.mode = 2 if reply and reply.integers[15] == 10 else 1
            return reply

        assert all(play().integers[15] == 0 for _ in range(400))
        child.stdin.write("y\n")
        child.stdin.flush()
        while speeds(cabinet.path()[-2:])[0] < 0.05:
            play()
        child.send_signal(stop)
        while play():
            pass
        output = child.stdout.read()
    assert child.wait() == 0, output
    assert "About to run loop" in output and "Move? [y/N]" in output and stop.name in output
    assert "quality perfect | force 0.0 N | walls 0" in output and "FORBIDDEN" not in output
    assert_smooth(cabinet.path())
    assert speeds(cabinet.path())[-1] == 0 and cabinet.replies[-1].integers[15] == 20
    assert json.loads((tmp_path / "run/summary.json").read_text())["passed"]
    assert (tmp_path / "run/plot.png").exists() and (tmp_path / "run/rehearsal.png").exists()
    assert output.index("Rehearsed") < output.index("Move?")


def test_teaching_compiles_nothing_and_survives_kill_9(tmp_path):
    wipe = {"do": "wipe", "center": [-0.55, 0.02, 0.03], "normal": [0, -1, 0], "passes": 4}
    person = {"person.speed": 0.12, "person.grasps": [{"wait": 0.8, "steps": [wipe]}]}
    shipped("one-wall")
    write_own_cell(tmp_path)  # a scene of the user's is not read again in the loop either
    ball = 'barriers=[{kind="sphere", center=[-0.3, 0.2, 0.3], radius=0.05}]'
    arguments = ["run", "one-wall", *ANY_PORT, "--yes", "--out", "run", "--set", ball]
    arguments += ["--set", "scene=parts/cell.xml"]
    with process(tmp_path, *arguments) as (child, address):
        pace = []  # once there is a wall the cabinet slows to real time, like any real one

        def each(cabinet):
            if pace:
                pace.append(cabinet.t - cabinet.commanded_at)
                time.sleep(0.002)
                if len(pace) == 700:
                    child.kill()

        with emulated(address, load_scenario("one-wall", person), each=each):
            for line in child.stdout:
                assert "FORBIDDEN" not in line
                if "wall added" in line:
                    pace.append(0.0)
    assert child.wait() == -signal.SIGKILL
    run = load_run(tmp_path / "run")
    assert run.t[-1] > pace[699] - 1.0
    assert len(load_barriers(tmp_path / "run/barriers.json")) == len(run.barriers) == 2


@pytest.mark.parametrize(
    ("command", "change", "cause"),
    [
        ("run", None, "drives only the KUKA LWR 4+"),
        ("emulate", None, "drives only the KUKA LWR 4+"),
        ("run", "robot.flange=link7", "Remove robot.flange"),
        ("run", "robot.max_joint_speed=5", "above the LWR's own"),
    ],
)
def test_another_arm_is_refused_before_a_socket_opens(fri, monkeypatch, command, change, cause):
    monkeypatch.setattr(socket, "socket", lambda *_: pytest.fail("a socket was opened"))
    status, output = fri(command, *(("loop", "--set", change) if change else (write_own_cell(),)))
    assert status == 2 and cause in output and not Path("runs").exists()


@pytest.mark.filterwarnings("default:with the scene")
def test_it_says_what_becomes_of_a_scene_and_a_start(fri):
    write_own_cell()
    scene = {"scene": "own/parts/cell.xml"}
    changes = ["--set", "scene=own/parts/cell.xml", "--set", "robot.start=[-0.55, 0, 0.15]"]
    arguments = ["run", "loop", *ANY_PORT, "--yes", "--duration", 0.2, "--no-video", *changes]
    arguments += STAY
    status, output = fri(*arguments, cabinet={"scenario": load_scenario("loop", scene)})
    assert status == 0, output
    lost = "NOT kept 0.28 m from the base's axis or above z = -0.45 m"
    for words in (lost, "only of the things in keep_clear", "not moved to robot.start"):
        assert output.count(words) == 2  # before the port opens, and before the arm moves
    assert "It stands 100 mm and 0° from that start" in output


def test_without_a_yes_nothing_moves(fri, monkeypatch):
    monkeypatch.setattr("zcbf_fri.terminal.os.read", lambda *_: b"")
    status, output = fri("run", "loop", *ANY_PORT, *STAY, cabinet={})
    assert status == 1 and "not confirmed" in output and "command mode" not in output
    assert "warning: no fri-facts.json" in output


@pytest.mark.parametrize(
    "sides",
    [
        {"wrench_by": "robot", "frame_type": "tool", "mass_has_rotors": False},
        {"wrench_by": "person", "frame_type": "base", "mass_has_rotors": True},
    ],
)
def test_check_settles_each_fact_for_run(fri, sides):
    bent = [0.3, 0.9, -0.4, -1.2, 0.5, 0.7, -0.2]
    status, output = fri(
        "check", *ANY_PORT, cabinet={"inject": ["push@1"], "joints": bent, **sides}
    )
    assert status == 0 and "command mode" not in output, output
    assert json.loads(Path("fri-facts.json").read_text()).items() >= sides.items()

    arguments = ["run", "loop", *ANY_PORT, "--yes", "--duration", 0.2, "--no-video", *STAY]
    status, output = fri(*arguments, cabinet={"inject": ["push@0.3"], **sides})
    assert "warning" not in output.replace("warning: the run ended without ever reaching", "")
    assert load_run("runs/loop-fri").force[-1, 2] == pytest.approx(-15, abs=2)


def test_check_names_each_failure_and_its_cure(fri):
    scenario = load_scenario("loop", {"robot.tool": [0, 0, 0.1], "robot.payload_error": 2.0})
    cabinet = {"scenario": scenario, "period": 0.04, "joints": [0, 0.8, 0, -0.1, 0, 0.5, 0]}
    status, output = fri("check", *ANY_PORT, "--timeout", 0.3, cabinet=cabinet)
    assert status == 1 and not Path("fri-facts.json").exists()
    assert "Failed: period, pose, start pose, force offset, wrench sign." in output
    assert output.count("cure: ") == 5 and "[0, 0, 0.1] from the flange" in output


@pytest.mark.parametrize("tool", [0.0, 0.03])
def test_check_measures_the_tool_that_stanfords_program_starts_with(fri, tool):
    cabinet = {"krl": "stanford", "inject": ["push@1"], "period": 0.01}
    arguments = ["check", *ANY_PORT, "--krl", "stanford", "--tool", 0, 0, tool]
    status, output = fri(*arguments, cabinet=cabinet)  # the idle tool is the one of 3 cm
    assert ("Failed: pose." if tool else "All checks passed.") in output and status == bool(tool)
    assert fri.cabinet.packet.mode == 1 and not fri.cabinet.faults
    assert (fri.cabinet.arm.state.q == fri.cabinet.first_joints).all()


def test_monitor_only_mirrors_and_records(fri):
    cabinet = {"krl": "none", "inject": ["push@0.4"], "scenario": shipped("loop")}
    status, output = fri("monitor", *ANY_PORT, "--duration", 0.5, cabinet=cabinet)
    assert status == 0 and "cabinet: command mode" in output
    run = load_run("runs/monitor")
    assert len(run.t) == 251 and not speeds(run.x_command).any()
    assert run.force[-1, 2] == pytest.approx(-15, abs=2)
    states = Path("runs/monitor/cabinet.jsonl").read_text().splitlines()
    assert json.loads(states[-1])["mode"] == "command"


def test_the_emulator_runs_in_its_own_process(tmp_path):
    driver = Driver(tmp_path / "run", krl="centro", patience=Patience(120, 60, 0.05))
    to = f"127.0.0.1:{driver.link.address[1]}"
    arguments = ["emulate", "--to", to, "--krl", "centro", "--lock-step", "--inject", "estop@0.5"]
    with process(tmp_path, *arguments, wait_for="Sending to") as (child, _):
        driver.run()
        child.terminate()
        assert "faults: emergency stop" in child.stdout.read() and child.wait() == 1
    assert "emergency stop" in driver.faults


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        (["run", "loop", "--listen", "49938"], "HOST:PORT"),
        (["run", "loop", "--listen", "127.0.0.1:99999"], "HOST:PORT"),
        (["run", "loop", "--krl", "stanfrod"], "did you mean 'stanford'"),
        (["run", "loop", "--duration", "nan"], "above 0"),
        (["run", "loop", "--facts", "missing.json"], "missing.json"),
        (["run", "loop", "--set", "controller.safety_filter=false"], "simulation only"),
        (["emulate", "--assume", "wrench=person"], "wrench_by"),
        (["emulate", "--inject", "lose"], "did you mean 'loss'"),
        (["check", "--tool", "0", "0", "nan"], "--tool"),
    ],
)
def test_bad_input(fri, arguments, cure):
    status, output = fri(*arguments)
    assert status == 2 and cure in output and not Path("runs/loop-fri").exists()


def test_a_port_in_use_leaves_no_folder(fri):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        status, output = fri("run", "loop", "--listen", address, "--out", "run")
    assert status == 2 and address in output and not Path("run").exists()


def test_check_does_not_replace_another_file(fri):
    Path("mine.json").write_text('{"barriers": []}')
    assert fri("check", *ANY_PORT, "--facts", "mine.json")[0] == 2
    assert Path("mine.json").read_text() == '{"barriers": []}'
