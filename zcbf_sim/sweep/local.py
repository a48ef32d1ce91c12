"""Runs on this machine's cores.

The standard pools give up on every task when one process dies, and cannot say whose it was.
"""

import multiprocessing
import os
import signal
from collections.abc import Generator, Iterable
from contextlib import suppress
from itertools import islice
from multiprocessing.connection import wait
from typing import Any

from zcbf_sim.scenarios.schema import Scenario
from zcbf_sim.sweep.trial import Result, Trial, crashed, run_trial


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(
    runs: Iterable[tuple[int, Scenario]], jobs: int, trial: Trial = run_trial
) -> Generator[tuple[int, Result], None, None]:
    """Each run's number and result, as they finish."""
    waiting, busy = iter(runs), list[_Worker]()
    try:
        busy.extend(_Worker(trial, *run) for run in islice(waiting, jobs))
        while busy:
            ready = wait([worker.pipe for worker in busy])
            for worker in [worker for worker in busy if worker.pipe in ready]:
                number, result = worker.number, worker.collect()
                if result is None:
                    continue
                if run := next(waiting, None):
                    worker.assign(*run)
                else:
                    worker.stop()
                    busy.remove(worker)
                yield number, result
    finally:
        for worker in busy:
            worker.stop()


class _Worker:
    """A process with one run in hand."""

    def __init__(self, trial: Trial, number: int, scenario: Scenario) -> None:
        self._trial = trial
        self._start()
        self.assign(number, scenario)

    def assign(self, number: int, scenario: Scenario, *, again: bool = False) -> None:
        self.number, self._scenario, self._again = number, scenario, again
        with suppress(OSError):  # it has died, which `collect` will find
            self.pipe.send(scenario)

    def collect(self) -> Result | None:
        """The result, or None if the run has been started again."""
        try:
            return self.pipe.recv()
        except (EOFError, OSError):
            self.stop()
        status = self._process.exitcode
        self._start()
        if self._again:
            return crashed(f"its worker process died twice (exit status {status})")
        # It may have been killed from outside, through no fault of the run's.
        self.assign(self.number, self._scenario, again=True)
        return None

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, self._trial), daemon=True)
        self._process.start()
        theirs.close()


def _serve(pipe: Any, trial: Trial) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    with suppress(EOFError, ConnectionError):  # the parent has gone
        while True:
            pipe.send(trial(pipe.recv()))
