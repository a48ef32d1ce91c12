"""Real worker processes, and a real Dask cluster on 127.0.0.1."""

import multiprocessing
import os
import shutil
import signal
import socket
from pathlib import Path

import pytest

from tests.own_cell import write_own_cell
from tests.sweep.trials import die_on_seed_1
from zcbf_sim.errors import InputError
from zcbf_sim.sweep.grid import Grid
from zcbf_sim.sweep.local import run_locally
from zcbf_sim.sweep.table import Table
from zcbf_sim.sweep.trial import run_trial

distributed = pytest.importorskip("distributed")

from zcbf_sim.sweep.cluster import connect, run_on_cluster  # noqa: E402


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            # With no retries of Dask's own, a killed worker's innocent runs are blamed at once.
            scheduler_kwargs={"dashboard": False, "allowed_failures": 0},
            local_directory=str(tmp_path_factory.mktemp("workers")),
            silence_logs=50,
        ) as cluster,
        connect(cluster.scheduler_address) as client,
    ):
        yield client


def runs(scenario, count):
    grid = Grid(scenario, {}, count)
    return [(run, grid.scenario(run)) for run in range(count)]


def kill_after_results(monkeypatch, scenario, count, find_worker):
    """Kill a worker once so many results have come. Gives the list of those killed."""
    fill, killed = Table.fill, []

    def killing(results):  # rows are stored in order, so they may all wait for a slow first run
        for number, result in enumerate(results, 1):
            if number == count:
                killed.append(find_worker())
                os.kill(killed[-1], signal.SIGKILL)
            yield result

    def filling(table, results):
        hidden = Path(scenario).rename("hidden")  # workers must need no file
        yield from fill(table, killing(results))
        hidden.rename(scenario)

    monkeypatch.setattr(Table, "fill", filling)
    return killed


def test_killing_a_worker_midway_changes_no_result(zcbf, scenario, client, monkeypatch):
    monkeypatch.setattr("zcbf_sim.sweep.plot.plot_sweep", lambda *_: None)
    grid = ("sweep", scenario, "--set", "robot.stiffness=100,3000", "--seeds", 8)
    others = set(multiprocessing.active_children())
    on_cluster = min(client.run(os.getpid).values())

    def find_worker():
        local = set(multiprocessing.active_children()) - others
        return local.pop().pid if local else on_cluster

    killed = kill_after_results(monkeypatch, scenario, 3, find_worker)
    assert "8 of 16 runs passed\n" in zcbf(*grid, "--jobs", 2, "--out", "local")[1]
    assert set(multiprocessing.active_children()) == others
    assert zcbf(*grid, "--scheduler", client.scheduler.address, "--out", "dask")[0] == 1
    assert len(killed) == 2 and killed[1] == on_cluster
    assert Path("dask/results.csv").read_bytes() == Path("local/results.csv").read_bytes()


@pytest.mark.filterwarnings("ignore:the cluster has no workers")
@pytest.mark.parametrize("where", ["local", "dask"])
def test_a_run_that_kills_its_worker_is_a_row(scenario, request, where):
    todo = runs(scenario, 4)
    if where == "local":
        results = dict(run_locally(todo, 1, die_on_seed_1))
    else:
        results = dict(run_on_cluster(todo, request.getfixturevalue("client"), die_on_seed_1))
    dead = results.pop(1)
    assert dead["outcome"] == "crashed" and "died" in dead["reason"]
    assert results == {run: die_on_seed_1(loaded) for run, loaded in todo if run != 1}


def test_workers_need_none_of_the_users_files(client, tmp_path):
    todo = runs(str(write_own_cell(tmp_path / "own")), 2)
    expected = {run: run_trial(loaded) for run, loaded in todo}

    def once_the_files_are_gone():
        yield todo[0]
        shutil.rmtree(tmp_path / "own")
        yield todo[1]

    assert dict(run_on_cluster(once_the_files_are_gone(), client)) == expected
    assert expected[1]["contacts"] > 0


def test_workers_with_other_code_are_refused(scenario, client, monkeypatch):
    monkeypatch.setattr("zcbf_sim.sweep.cluster.code_stamp", lambda: "edited here only")
    with pytest.raises(InputError, match="another version"):
        list(run_on_cluster(runs(scenario, 1), client))


def test_an_absent_scheduler_is_bad_input(zcbf, scenario, monkeypatch):
    monkeypatch.setattr("zcbf_sim.sweep.cluster._CONNECT", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        status, output = zcbf("sweep", scenario, "--scheduler", address)
    assert status == 2 and address in output and not Path("sweeps").exists()
