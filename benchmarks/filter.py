"""One SafetyFilter call from Python against daqp.solve, in 3-D, on the same states.

daqp is given its matrices ready-made; the filter also evaluates the barriers and checks its input.
"""

import time

import daqp
import numpy as np

import zcbf_sim as zs

STATES, REPEATS, GAMMA = 2000, 15, 10.0


def compare(count: int, rng: np.random.Generator) -> None:
    planes = [
        zs.Plane(n / np.linalg.norm(n), rng.uniform(0.1, 0.3)) for n in rng.normal(size=(count, 3))
    ]
    normals, offsets = np.array([p.normal for p in planes]), np.array([p.offset for p in planes])
    states = list(
        zip(rng.uniform(-0.15, 0.15, (STATES, 3)), rng.normal(size=(STATES, 3)), strict=True)
    )
    safety, solve = zs.SafetyFilter(planes, GAMMA), daqp.solve
    problems = [(np.eye(3), -v, -normals, GAMMA * (normals @ x + offsets)) for x, v in states]

    ours = theirs = np.inf
    for _ in range(REPEATS):
        start = time.perf_counter()
        for x, v in states:
            safety(x, v)
        middle = time.perf_counter()
        for hessian, linear, rows, upper in problems:
            solve(hessian, linear, rows, upper)
        ours, theirs = min(ours, middle - start), min(theirs, time.perf_counter() - middle)

    answers = np.array([safety(x, v) for x, v in states])
    gap = np.abs(answers - [solve(*problem, primal_tol=1e-11)[0] for problem in problems]).max()
    active = np.mean(np.any(answers != [v for _, v in states], axis=1))
    each = 1e6 / STATES
    print(
        f"{count:6} {active:8.0%} {ours * each:10.2f} {theirs * each:8.2f} "
        f"{theirs / ours:6.1f} {gap:10.0e}"
    )


if __name__ == "__main__":
    print("planes  changed  filter µs  daqp µs  ratio  worst gap")
    for power in range(9):
        compare(2**power, np.random.default_rng(power))
