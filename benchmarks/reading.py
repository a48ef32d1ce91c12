"""CPU time and peak memory of reading a long synthetic log, beside `numpy.loadtxt`.

python benchmarks/reading.py [--rows 2000000]
"""

import argparse
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from zcbf_sim.recordings.read import read_grasps

ROWS_A_DAY = 500 * 86_400


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=2_000_000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "log.csv"
        with log.open("w") as stream:
            stream.write("t,x,y,z\n")
            stream.writelines(f"{row / 500:.5f},-0.53781,-0.02289,0.06212\n" for row in range(rows))
        start = time.process_time()
        np.loadtxt(log, delimiter=",", skiprows=1)
        bare = time.process_time() - start
        read_grasps(log)
        ours = time.process_time() - start - bare
        tracemalloc.start()
        size = read_grasps(log)[0].nbytes
        peak = tracemalloc.get_traced_memory()[1]
    print(f"{rows:,} rows in {ours:.2f} s, {ours / bare:.1f} times numpy.loadtxt")
    print(f"at that rate, a day at 500 Hz takes {ours * ROWS_A_DAY / rows:.0f} s")
    print(f"peak memory {peak / size:.2f} times the result's {size / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
