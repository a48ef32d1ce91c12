"""Timing statistics in constant memory, and a process that does not pause."""

import gc
import sys
import time
from array import array
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

_LONGEST = 20_000  # µs with a bin of their own


class Durations:
    """A histogram to the microsecond."""

    def __init__(self) -> None:
        self._bins = array("q", bytes(8 * (_LONGEST + 1)))
        self._worst = 0

    def add(self, seconds: float) -> None:
        micro = max(int(seconds * 1e6), 0)
        self._bins[min(micro, _LONGEST)] += 1
        self._worst = max(self._worst, micro)

    def report(self) -> dict[str, int]:
        running = np.cumsum(self._bins)
        median, p99 = np.searchsorted(running, running[-1] * np.array([0.5, 0.99])).tolist()
        count = int(running[-1])
        return {"count": count, "median_us": median, "p99_us": p99, "worst_us": self._worst}

    def __str__(self) -> str:
        words = "median {median_us} µs, 99th percentile {p99_us} µs, worst {worst_us} µs"
        return words.format(**self.report())


def wake_up_delays(period: float = 0.002, count: int = 500) -> Durations:
    """How late this PC wakes a process that sleeps for a period."""
    delays = Durations()
    for _ in range(count):
        start = time.perf_counter()
        time.sleep(period)
        delays.add(time.perf_counter() - start - period)
    return delays


@contextmanager
def without_pauses() -> Iterator[None]:
    """No garbage collection, and no other thread keeps the interpreter for the usual 5 ms."""
    collecting, interval = gc.isenabled(), sys.getswitchinterval()
    gc.disable()
    sys.setswitchinterval(1e-4)
    try:
        yield
    finally:
        sys.setswitchinterval(interval)
        if collecting:
            gc.enable()
