"""`zcbf sweep` beside the same runs split over two bare processes, and its memory.

python benchmarks/sweep.py [--scenario one-wall] [--runs 200]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

STIFFNESSES = (800, 1000)  # N/m of the hand; each bare process takes one
SWEEP = "from zcbf_sim.cli.main import main; main()"
BARE = """
import sys
from zcbf_sim import load_scenario, simulate
from zcbf_sim.scenarios.summary import summarise
for seed in range(int(sys.argv[3])):
    scenario = load_scenario(sys.argv[1], {"person.stiffness": int(sys.argv[2])}, seed=seed)
    summarise(simulate(scenario), scenario)
"""


def python(code: str, *arguments: object) -> psutil.Popen:
    command = [sys.executable, "-c", code, *map(str, arguments)]
    single = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return psutil.Popen(command, env=single, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def clock() -> tuple[float, float]:
    """Wall time, and the CPU time of the processes that have ended."""
    return time.perf_counter(), os.times().children_user + os.times().children_system


def bare(scenario: str, runs: int) -> None:
    processes = [python(BARE, scenario, stiffness, runs // 2) for stiffness in STIFFNESSES]
    if any([process.wait() for process in processes]):
        sys.exit("a bare process failed")


def sweep(scenario: str, runs: int, *options: str) -> tuple[float, float]:
    """Sweep, and return the peak resident MB of the command and of its largest worker."""
    with tempfile.TemporaryDirectory() as out:
        grid = ("--set", "person.stiffness={},{}".format(*STIFFNESSES), "--seeds", runs // 2)
        process = python(SWEEP, "sweep", scenario, *grid, *options, "--jobs", 2, "--out", out)
        parent = worker = 0
        while process.poll() is None:
            with suppress(psutil.Error):
                sizes = [child.memory_info().rss for child in process.children()]
                if len(sizes) > 1:  # while runs are made; the plot comes after
                    parent, worker = max(parent, process.memory_info().rss), max(worker, *sizes)
            time.sleep(0.1)
        rows = Path(out, "results.csv").read_text().splitlines()[1:]
        if len(rows) != runs or any(",crashed," in row for row in rows):
            sys.exit("the sweep did not make every run")
    return parent / 1e6, worker / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="one-wall")
    parser.add_argument("--runs", type=int, default=200, help="an even number")
    scenario, runs = vars(parser.parse_args()).values()
    bare(scenario, 2)  # fills numba's cache
    start = clock()
    bare(scenario, runs)
    middle = clock()
    sweep(scenario, runs)
    for name, a, b, c in zip(("wall", "CPU"), start, middle, clock(), strict=True):
        print(
            f"{runs} runs of {scenario}, {name} time: bare {b - a:.1f} s, sweep {c - b:.1f} s, "
            f"{(c - b) / (b - a) - 1:+.1%}"
        )
    for count in (runs, 20 * runs):
        parent, worker = sweep(scenario, count, "--set", "duration=0.1")
        print(f"{count} short runs: peak memory {parent:.1f} MB, and {worker:.1f} MB a worker")


if __name__ == "__main__":
    main()
