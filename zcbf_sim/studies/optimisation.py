"""Study 3: zeroing barriers against constrained optimisation (CO)."""

import numpy as np

from zcbf_sim.filter.safety import SafetyFilter
from zcbf_sim.motions.mixture import Motion
from zcbf_sim.studies.drawing import BLUE, ORANGE, add_legend, draw_paths, draw_scene, panels
from zcbf_sim.studies.planar import (
    DT,
    GAMMA,
    INSIDE,
    OUTSIDE,
    WALLS,
    arrivals,
    filtered,
    integrate_all,
    lowest,
    speeds,
    step_time,
    time_to_enter,
)
from zcbf_sim.studies.result import Result, Row
from zcbf_sim.studies.rivals import InteriorPoint

_SOLVED = 0.5  # s of a path that the slow solver repeats


def run(motion: Motion) -> Result:
    zcbf, solver = SafetyFilter(WALLS, GAMMA), InteriorPoint(WALLS, DT)
    exact = SafetyFilter(WALLS, 1 / DT)  # h(x + dt·v) ≥ 0 is the barrier condition with γ = 1/dt
    figure, axes = panels(1, 3)
    draw_scene(axes[0], "(a) From inside", WALLS, motion)
    draw_scene(axes[1], "(b) From outside", WALLS, motion)
    rows = {}
    for name, safety, color, style, entry, pace in (
        ("ZCBF", zcbf, BLUE, "-", "smoothly", "low"),
        ("CO", exact, ORANGE, "--", "one step", "high"),
    ):
        inside = integrate_all(filtered(motion, safety), INSIDE)
        outside = integrate_all(filtered(motion, safety), OUTSIDE)
        draw_paths(axes[0], inside, color, name, linestyle=style)
        draw_paths(axes[1], outside, color, linestyle=style)
        speed = speeds(outside[0])[:50]
        axes[2].stairs(speed, DT * np.arange(len(speed) + 1), color=color, linestyle=style, lw=1.5)
        key, steps = name.lower(), float(np.rint(time_to_enter(outside) / DT))
        rows[f"{key}_h"] = Row(f"{name}: lowest h from inside", "≥ 0", lowest(inside))
        rows[f"{key}_goals"] = arrivals(
            f"{name}: runs that reach the goal", "all", inside + outside
        )
        rows[f"{key}_entry"] = Row(f"{name}: steps to get in from outside", entry, steps, "{:g}")
        peak = max(float(speeds(path).max()) for path in outside)
        rows[f"{key}_speed"] = Row(f"{name}: top speed from outside", pace, peak)
    axes[2].set(xlabel="time (s)", ylabel="speed", box_aspect=1)
    axes[2].set_title(f"(c) Speed from {OUTSIDE[0]}", fontsize=10)

    starts = (INSIDE[0], OUTSIDE[0])
    solved = integrate_all(filtered(motion, solver), starts, _SOLVED)
    same = integrate_all(filtered(motion, exact), starts, _SOLVED)
    for panel, path in zip(axes, solved, strict=False):
        panel.plot(*path[1::4].T, "k.", markersize=3, label="CO by the interior-point solver")
    gap = max(
        float(np.abs(a[: len(b)] - b[: len(a)]).max()) for a, b in zip(solved, same, strict=True)
    )
    rows["solver_gap"] = Row(
        f"CO: interior point against γ = 1/dt, over {_SOLVED} s", "not in the paper", gap, "{:.1g}"
    )

    states = np.vstack(solved)
    ours = step_time("Time a step: ZCBF", "0.2 ms", zcbf, motion, np.tile(states, (20, 1)))
    slow = step_time("Time a step: CO, interior point", "10 ms", solver, motion, states[::4])
    fast = step_time(
        "Time a step: CO, our solver", "not in the paper", exact, motion, np.tile(states, (20, 1))
    )
    share = (slow.value - fast.value) / (slow.value - ours.value)
    rows |= {"zcbf_time": ours, "solver_time": slow, "co_time": fast}
    rows["solver_share"] = Row(
        "Share of the gap that is the solver's", "not in the paper", share, "{:.1%}"
    )
    add_legend(figure)
    return Result("Zeroing barriers against constrained optimisation", figure, rows)
