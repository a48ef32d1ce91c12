"""Runs on an existing Dask cluster. Scenarios and their files travel, so no disk is shared."""

import time
import warnings
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from zcbf_sim.errors import InputError, ZcbfError
from zcbf_sim.files.folders import write_within
from zcbf_sim.scenarios.copies import Copies, gather, scenario_from
from zcbf_sim.scenarios.schema import Scenario
from zcbf_sim.sweep.trial import Result, Trial, code_stamp, crashed, run_trial

try:
    import distributed
except ImportError:
    raise InputError("--scheduler needs Dask: pip install 'zcbf-sim[cluster]'.") from None

_CONNECT, _PATIENCE, _POLL = 10.0, 300.0, 2.0  # s for the scheduler, for a worker, between looks


def connect(address: str) -> Any:
    try:
        return distributed.Client(address, timeout=_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: {error}. Give a running Dask scheduler, as in tcp://HOST:8786."
        ) from None


def run_on_cluster(
    runs: Iterable[tuple[int, Scenario]], client: Any, trial: Trial = run_trial
) -> Generator[tuple[int, Result], None, None]:
    """Each run's number and result, as they finish. Few are submitted ahead, to bound memory."""
    waiting = iter(runs)
    flying: dict[Any, tuple[int, Scenario]] = {}
    suspects: list[tuple[int, Scenario]] = []
    sent: dict[tuple[str, str], Any] = {}

    def submit(run: tuple[int, Scenario]) -> None:
        robot = run[1].settings.robot
        if (cell := (robot.model, robot.scene)) not in sent:
            # Meshes go once, as a task's result: unlike scattered data, that outlives its worker.
            copies = gather(robot)
            with warnings.catch_warnings(action="ignore"):  # of a large graph
                sent[cell] = copies.digest and client.submit(partial(_same, copies), pure=False)
        task = (_checked, trial, code_stamp(), run[1], sent[cell])
        flying[client.submit(*task, pure=False, priority=-run[0])] = run

    try:
        while True:
            alone = bool(suspects) and not flying
            if alone:
                submit(suspects.pop())
            elif not suspects:
                for run in islice(waiting, max(2 * _threads(client) - len(flying), 0)):
                    submit(run)
            if not flying:
                return
            for future in _finished(client, list(flying)):
                run = flying.pop(future)
                try:
                    yield run[0], future.result()
                except distributed.KilledWorker:
                    # Dask blames every run that a dead worker held, so each is tried on its own.
                    if alone:
                        yield run[0], crashed("its worker process died each time")
                    else:
                        suspects.append(run)
    except ImportError as error:
        raise InputError(f"on the cluster: {error}. Install zcbf-sim there too.") from None
    except (OSError, CancelledError, RuntimeError) as error:
        raise ZcbfError(f"the cluster failed: {error}. The same command resumes.") from None


def _threads(client: Any) -> int:
    """How many runs the cluster takes at once. It waits a while for a first worker."""
    deadline = time.monotonic() + _PATIENCE
    while not (threads := sum(client.nthreads().values())):
        warnings.warn(f"the cluster has no workers; waiting up to {_PATIENCE:g} s", stacklevel=1)
        if time.monotonic() > deadline:
            raise ZcbfError("the cluster has no workers. Start some; the same command resumes.")
        time.sleep(_POLL / 4)
    return threads


def _finished(client: Any, futures: list[Any]) -> Iterator[Any]:
    while not any(future.done() for future in futures):
        try:
            with client.as_current():
                distributed.wait(futures, _POLL, "FIRST_COMPLETED")
        except TimeoutError:
            _threads(client)
    return (future for future in futures if future.done())


def _checked(trial: Trial, stamp: str, scenario: Scenario, copies: Copies | None) -> Result:
    if stamp != code_stamp():
        raise InputError(
            "a worker has another version of zcbf-sim, and would give other results. "
            "Install this one on the cluster, and restart its workers."
        )
    if copies is None:
        return trial(scenario)
    folder = _unpacked(copies)
    return trial(scenario_from(Path(folder.name), scenario))


def _same(copies: Copies) -> Copies:
    return copies


@lru_cache(maxsize=8)  # in one place, so that a worker compiles a model once
def _unpacked(copies: Copies) -> TemporaryDirectory[str]:
    folder = TemporaryDirectory(dir=distributed.get_worker().local_directory)
    write_within(Path(folder.name), copies.files)
    return folder
