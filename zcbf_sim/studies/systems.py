"""Study 1: a stable motion, an unstable system and a limit cycle inside barriers."""

import math
from typing import Any

import numpy as np

from zcbf_sim.arrays import Array
from zcbf_sim.barriers.plane import Plane
from zcbf_sim.filter.safety import SafetyFilter
from zcbf_sim.motions.mixture import Motion
from zcbf_sim.studies.drawing import BLUE, ORANGE, add_legend, draw_paths, draw_scene, panels
from zcbf_sim.studies.planar import (
    DT,
    GAMMA,
    INSIDE,
    OUTSIDE,
    SQUARE,
    WALLS,
    arrivals,
    filtered,
    integrate_all,
    lowest,
    speeds,
    time_to_enter,
    unstable,
)
from zcbf_sim.studies.result import Result, Row

NARROW = (*SQUARE, Plane([1, 0], 0.3))
SHEAR = np.array([[-1.0, 6.0], [0.0, -1.0]])
SHEAR_METRIC = np.diag([1.0, 36.0])  # AᵀP + PA is negative definite
_SHEAR_WALL = Plane([-1, 1], 0.1)
_SHEAR_STARTS = ((-0.9, 0.6), (0.2, 0.9), (-0.9, -0.3))
_NEAR_ORIGIN = ((0.1, 0.03), (-0.02, 0.1), (-0.1, -0.02), (0.04, -0.1))


def limit_cycle(x: Array) -> Array:
    return np.array([x[1], -x[0]]) - x * (x @ x - 1)


def run(motion: Motion) -> Result:
    figure, axes = panels(2, 3)
    rows = {}
    cases: tuple[Any, ...] = (
        ("stable", "(a) Stable motion", motion, motion.metric, WALLS, INSIDE, 60),
        ("unstable", "(b) Unstable ẋ = 2x", unstable, None, WALLS, _NEAR_ORIGIN, 10),
        ("orbit", "(c) Limit cycle, orbit survives", limit_cycle, None, WALLS, _NEAR_ORIGIN, 30),
        ("stall", "(d) Limit cycle, x₁ ≥ −0.3", limit_cycle, None, NARROW, _NEAR_ORIGIN, 30),
    )
    for panel, (key, title, field, metric, walls, starts, time) in zip(axes, cases, strict=False):
        safe = filtered(field, SafetyFilter(walls, GAMMA, metric))
        inside, outside = integrate_all(safe, starts, time), integrate_all(safe, OUTSIDE, time)
        draw_scene(panel, title, walls, field)
        draw_paths(panel, outside, ORANGE, "from outside")
        draw_paths(panel, inside, BLUE, "from inside")
        name, paths = title[:3], inside + outside
        rows[f"{key}_h"] = Row(f"{name} lowest h from inside", "≥ 0", lowest(inside, walls))
        rows[f"{key}_entry"] = Row(
            f"{name} time to get in from outside",
            "driven in",
            time_to_enter(outside, walls),
            "{:.2f} s",
        )
        if key == "stable":
            rows["stable_goals"] = arrivals(f"{name} runs that reach the goal", "all", paths)
        elif key == "unstable":
            furthest = max(float(np.abs(path).max()) for path in inside)
            rows["unstable_bound"] = Row(f"{name} largest coordinate", "bounded", furthest)
        elif key == "orbit":
            periods = [_period(path) for path in paths]
            rows["period"] = Row(
                f"{name} period (unfiltered: 2π)", "periodic", float(np.mean(periods)), "{:.2f} s"
            )
            rows["period_spread"] = Row(
                f"{name} its spread over all starts", "one orbit", np.ptp(periods), "{:.3f} s"
            )
        else:
            speed = max(float(speeds(path)[-1]) for path in paths)
            rows["stall_speed"] = Row(f"{name} highest final speed", "no orbit", speed, "{:.1g}")

    for panel, key, title, metric in (
        (axes[4], "plain", "(e) Stable shear, the paper's filter", None),
        (axes[5], "metric", "(f) The same, filtered in its metric", SHEAR_METRIC),
    ):
        safe = filtered(SHEAR.dot, SafetyFilter([_SHEAR_WALL], GAMMA, metric))
        paths = integrate_all(safe, _SHEAR_STARTS)
        draw_scene(panel, title, [_SHEAR_WALL], SHEAR.dot)
        draw_paths(panel, paths, BLUE)
        claim = "all (Remark 2)" if metric is None else "not in the paper"
        rows[f"shear_{key}"] = arrivals(f"{title[:3]} runs that reach the goal", claim, paths)
    add_legend(figure)
    return Result("Systems inside barriers", figure, rows)


def _period(path: Array) -> float:
    """Seconds that the last full turn round the origin took; NaN if there was none."""
    turned = -np.unwrap(np.arctan2(path[:, 1], path[:, 0]))
    t = DT * np.arange(len(path))
    return float(t[-1] - np.interp(turned[-1] - 2 * math.pi, turned, t, left=math.nan))
