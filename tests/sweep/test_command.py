import json
import shlex
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from tests.sweep.trials import read_rows
from zcbf_sim.errors import InputError
from zcbf_sim.sweep import trial
from zcbf_sim.sweep.grid import Grid, parse_axes
from zcbf_sim.sweep.table import Table
from zcbf_sim.sweep.tally import Tally

GRID = ("--set", "robot.stiffness=100,3000", "--seeds", 2, "--out", "out")


@pytest.fixture
def no_plot(monkeypatch):
    monkeypatch.setattr("zcbf_sim.sweep.plot.plot_sweep", lambda *_: None)


def test_a_row_a_run_and_the_replay_gives_the_same_figures(zcbf, scenario, in_process):
    status, output = zcbf("sweep", scenario, *GRID, "--set", "robot.start=[-0.55, 0, 0.06]")
    rows = read_rows("out")
    assert status == 1 and "2 of 4 runs passed" in output and "4/4 done" in output
    assert [(row["robot.stiffness"], row["seed"], row["outcome"]) for row in rows] == [
        ("100", "0", "failed"),
        ("3000", "0", "passed"),
        ("100", "1", "failed"),
        ("3000", "1", "passed"),
    ]
    assert float(rows[1]["wall_distance"]) == pytest.approx(0.002)
    assert Path("out/plot.png").read_bytes().startswith(b"\x89PNG")

    assert rows[2]["replay"] in output
    assert zcbf(*shlex.split(rows[2]["replay"])[1:], "--no-video", "--out", "again")[0] == 1
    again = json.loads(Path("again/summary.json").read_text())
    assert (again["seed"], again["tracking_error"]) == (1, float(rows[2]["tracking_error"]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_it_resumes_after_half_a_line(zcbf, scenario, in_process, no_plot, encoding):
    zcbf("sweep", scenario, *GRID)
    results = Path("out/results.csv")
    whole = results.read_text()
    results.write_text(whole[: whole.index("\n3,") - 9], encoding, newline="\r\n")
    in_process.clear()
    assert "2 of 4 runs passed" in zcbf("sweep", scenario, *GRID)[1]
    assert in_process == [2, 3] and results.read_bytes() == whole.encode()


def test_ctrl_c_keeps_the_rows(zcbf, scenario, in_process, no_plot, monkeypatch):
    simulate = trial.simulate

    def interrupted(loaded):
        if len(in_process) == 3:
            raise KeyboardInterrupt
        return simulate(loaded)

    monkeypatch.setattr(trial, "simulate", interrupted)
    assert zcbf("sweep", scenario, "--seeds", 4)[0] == 130
    assert zcbf("sweep", scenario, "--seeds", 4)[0] == 0
    assert in_process == [0, 1, 2, 2, 3] and len(read_rows("sweeps/my scenario")) == 4
    zcbf("sweep", scenario, "--seeds", 1)
    assert len(read_rows("sweeps/my scenario-2")) == 1


def test_another_sweeps_folder_is_refused(zcbf, scenario, in_process, no_plot, monkeypatch):
    def refusal(*arguments):
        status, output = zcbf("sweep", scenario, *arguments)
        assert status == 2
        return output

    zcbf("sweep", scenario, *GRID)
    results = Path("out/results.csv")
    kept = results.read_text()
    assert "number of seeds" in refusal(*GRID, "--seeds", 3)
    assert "other --set values" in refusal(*GRID, "--set", "person.speed=0.2")
    assert "already exists" in refusal("--out", ".")
    with monkeypatch.context() as patch:
        patch.setattr("zcbf_sim.sweep.table.code_stamp", lambda: "edited")
        assert "version of the code" in refusal(*GRID)
    assert results.read_text() == kept
    results.write_text(kept.replace("\n1,", "\n7,"))
    assert "line 3" in refusal(*GRID)
    Path(scenario).write_text("run_on = 3.0\n" + Path(scenario).read_text())
    assert "scenario's files" in refusal(*GRID)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--set", "robot.stiffness=1000,5"], "robot.stiffness"),
        (["--set", "robot.stifness=1000"], "did you mean 'stiffness'"),
        (["--set", "robot.stiffness=500,,600"], "KEY=V1,V2"),
        (["--set", "robot.stiffness=500,500"], "twice"),
        (["--set", "duration=1", "--set", "duration=2"], "twice"),
        (["--seeds", 10**9], "limit"),
        (["--seeds", 0], "--seeds"),
        (["--jobs", 2, "--scheduler", "tcp://127.0.0.1:1"], "either"),
    ],
)
def test_bad_input_is_refused_before_any_run(zcbf, scenario, in_process, arguments, words):
    status, output = zcbf("sweep", scenario, *arguments)
    assert status == 2 and words in output
    assert not in_process and not Path("sweeps").exists()


def test_commas_in_brackets_and_quotes_do_not_split():
    axes = parse_axes(["a=[[1,2],[3]], {x=1,y=']'},\"b,\\\"c\",it's,Bob's"])
    assert axes == {"a": ["[[1,2],[3]]", "{x=1,y=']'}", '"b,\\"c"', "it's", "Bob's"]}


def test_a_crash_is_a_row_and_text_is_no_formula(zcbf, scenario, in_process, monkeypatch):
    def crash(_):
        raise ZeroDivisionError("two\nlines")

    monkeypatch.setattr(trial, "simulate", crash)
    texts = ["=1+1", "@SUM(A1)", "-A1", "+A1", "$\\x$"]
    changes = ("--set", "description=" + ",".join(texts), "--set", "robot.payload_error=-0.1")
    status, output = zcbf("sweep", scenario, *changes, "--seeds", 1, "--out", "out")
    rows = read_rows("out")
    assert status == 1 and "5 crashed" in output
    assert [row["description"] for row in rows] == [f"'{text}" for text in texts[:4]] + texts[4:]
    assert rows[0]["robot.payload_error"] == "-0.1"
    assert rows[0]["reason"] == "ZeroDivisionError: two lines"


def test_a_run_has_one_blas_thread(scenario, monkeypatch):
    def tell(_):
        raise RuntimeError({pool["num_threads"] for pool in threadpool_info()})

    monkeypatch.setattr(trial, "simulate", tell)
    trial._thread_pools.cache_clear()  # other tests may have loaded more libraries since
    with threadpool_limits(2):
        assert trial.run_trial(Grid(scenario, {}, 1).scenario(0))["reason"] == "RuntimeError: {1}"


def test_rows_are_stored_in_order_by_one_writer(scenario, tmp_path):
    table = Table(Grid(scenario, {}, 4), tmp_path / "out")
    stored = table.fill((run, trial.crashed(f"run {run}")) for run in (2, 0, 1, 3))
    assert [next(stored)[0] for _ in range(3)] == [0, 1, 2]
    assert [row["reason"] for row in read_rows(table.folder)] == ["run 0", "run 1", "run 2"]
    list(Table(Grid(scenario, {}, 4), table.folder).fill([]))
    with pytest.raises(InputError, match="another program"):
        next(stored)


def test_totals_for_each_value(scenario):
    tally = Tally(Grid(scenario, {"person.speed": ["0.1", "0.2"], "duration": ["1", "2"]}, 1))
    for run, angle in enumerate([1.0, 3.0, None, 5.0]):
        tally.add(run, {"outcome": "passed" if angle else "failed", "wall_angle": angle})
    slow, fast = tally.groups["person.speed"].values()
    assert (slow.passed, slow.runs, fast.passed, fast.runs) == (2, 2, 1, 2)
    assert (slow.errors["wall_angle"].mean, slow.errors["wall_angle"].worst) == (2.0, 3.0)
    assert fast.errors["wall_angle"].mean == 5.0
