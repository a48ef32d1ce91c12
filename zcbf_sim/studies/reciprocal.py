"""Study 4: zeroing barriers against reciprocal ones (RCBF)."""

import numpy as np

from zcbf_sim.filter.safety import SafetyFilter
from zcbf_sim.motions.mixture import Motion
from zcbf_sim.studies.drawing import BLUE, ORANGE, add_legend, draw_paths, draw_scene, panels
from zcbf_sim.studies.planar import (
    GAMMA,
    INSIDE,
    OUTSIDE,
    WALLS,
    Filter,
    arrivals,
    filtered,
    heights,
    integrate_all,
    lowest,
    step_time,
    time_to_enter,
    unstable,
)
from zcbf_sim.studies.result import Result, Row
from zcbf_sim.studies.rivals import Reciprocal

_PUSHED = 1.0  # s for which the unstable system runs


def run(motion: Motion) -> Result:
    rival = Reciprocal(WALLS, GAMMA)
    figure, axes = panels(1, 3)
    draw_scene(axes[0], "(a) From inside", WALLS, motion)
    draw_scene(axes[1], "(b) From outside", WALLS, motion)
    draw_scene(axes[2], "(c) From outside, ẋ = 2x", WALLS, unstable)
    methods: tuple[tuple[str, Filter, str, str, str], ...] = (
        ("ZCBF", SafetyFilter(WALLS, GAMMA), BLUE, "-", "driven in"),
        ("RCBF", rival, ORANGE, "--", "diverges"),
    )
    rows = {}
    for name, safety, color, style, claim in methods:
        inside = integrate_all(filtered(motion, safety), INSIDE)
        outside = integrate_all(filtered(motion, safety), OUTSIDE)
        pushed = integrate_all(filtered(unstable, safety), OUTSIDE, _PUSHED)
        for panel, paths in zip(axes, (inside, outside, pushed), strict=True):
            draw_paths(panel, paths, color, name, linestyle=style)
        key, final = name.lower(), min(float(heights(path)[-1]) for path in pushed)
        rows[f"{key}_h"] = Row(f"{name} (a): lowest h", "≥ 0", lowest(inside))
        rows[f"{key}_goals"] = arrivals(f"{name} (a): runs that reach the goal", "all", inside)
        rows[f"{key}_entry"] = Row(
            f"{name} (b): time to get in", claim, time_to_enter(outside), "{:.2f} s"
        )
        rows[f"{key}_final"] = Row(f"{name} (c): lowest h after {_PUSHED:g} s", claim, final)
        rows[f"{key}_time"] = step_time(
            f"{name}: time a step", "alike", safety, motion, np.vstack(inside)
        )
    lost = sum(rival.undefined(np.array(start)) > 0 for start in OUTSIDE)
    rows["undefined"] = Row(
        "RCBF: outside starts where an R has no value", "all", lost, f"{{}} of {len(OUTSIDE)}"
    )
    add_legend(figure)
    return Result("Zeroing against reciprocal barriers", figure, rows)
