"""Speed and memory of the `zcbf` command, each in a process of its own, once compiled."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ZCBF = str(Path(sys.executable).with_name("zcbf"))


def measure(*arguments: str) -> tuple[float, float]:
    """Wall seconds and peak megabytes."""
    start = time.perf_counter()
    process = subprocess.Popen([ZCBF, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"zcbf {' '.join(arguments)} failed")
    return time.perf_counter() - start, usage.ru_maxrss / (
        1e6 if sys.platform == "darwin" else 976.6
    )


def run(label: str, *options: str) -> tuple[float, float]:
    """Run `paper`; wall seconds per simulated second, and megabytes beyond the log."""
    with tempfile.TemporaryDirectory() as folder:
        seconds, peak = measure("run", "paper", "--out", folder, *options)
        length = json.loads(Path(folder, "summary.json").read_text())["duration"]
        log = Path(folder, "log.npy").stat().st_size / 1e6
    print(
        f"{label:12} {length:6.0f} s simulated in {seconds:5.1f} s, {length / seconds:5.1f} times "
        f"real time; peak {peak:.0f} MB with a log of {log:.0f} MB"
    )
    return seconds / length, peak - log


if __name__ == "__main__":
    run("warming up", "--no-video")
    print(f"--help: {min(measure('--help')[0] for _ in range(5)):.2f} s")
    plain, short = run("no video", "--no-video")
    _, long = run("long", "--no-video", "--set", "duration=1800")
    print(f"growth beyond the log: {long - short:.0f} MB")
    print(f"rendering takes {run('with video')[0] - plain:.2f} times the video's length")
