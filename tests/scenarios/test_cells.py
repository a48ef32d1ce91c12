"""Teaching works on other arms, in other poses, and on a real surface."""

import numpy as np
import pytest

from tests.simulation.cells import SIX_BASE, arm, outcome, script

POINTED = {"tool": [0.0, 0.0, 0.15]}
FRONT = [0.55, 0.0, 0.15]
# The arm, the scene, and the rest of [robot].
CELLS = {
    "lwr facing +x": ("lwr", "table", {"start": FRONT, **POINTED}),
    "lwr sideways": (
        "lwr",
        "pedestal",
        {"start": [-0.75, 0.0, 0.3], "orientation": [1, 0, -1, 0], **POINTED},
    ),
    "iiwa": ("iiwa", "table", {"start": FRONT, **POINTED}),
    "panda": ("panda", "table", {"start": FRONT, **POINTED}),
    "six": ("six", "table", {"start": np.add(FRONT, SIX_BASE).tolist(), **POINTED}),
}


def teach(cell, request, tmp_path, wall, normal, beyond, **tolerances):
    """Wipe the plane through the start plus `wall`, aiming `beyond` metres into it."""
    name, scene, robot = CELLS[cell]
    start = np.array(robot["start"])
    point = start + wall
    wipe = {"do": "wipe", "center": (point - beyond * np.array(normal)).tolist(), "normal": normal}
    expect = {"grasps": 1, "goals_reached": 3, "tracking_error": 0.01, "contacts": 0}
    return outcome(
        tmp_path,
        scene=scene,
        goals=(start + np.array([[-0.05, 0, -0.07], [0.05, 0, 0.08]])).tolist(),
        robot=arm(name, request) | robot,
        person=script(wipe, {"do": "carry", "to": robot["start"]}),
        expect=expect | {"walls": [{"normal": normal, "point": point.tolist()}], **tolerances},
    )


@pytest.mark.parametrize("cell", CELLS)
def test_a_wall_wiped_in_the_air_is_right_and_the_arm_tracks(cell, request, tmp_path):
    _, summary = teach(cell, request, tmp_path, [0, 0.02, 0], [0, -1, 0], 0.0)
    assert summary["failures"] == []


@pytest.mark.parametrize("cell", [cell for cell in CELLS if CELLS[cell][1] == "table"])
def test_a_table_wiped_with_the_point_becomes_a_wall_on_it(cell, request, tmp_path):
    tolerances = {"wall_angle": 1.0, "wall_distance": 0.002}
    run, summary = teach(cell, request, tmp_path, [0, 0, -0.15], [0, 0, 1], 0.01, **tolerances)
    assert summary["failures"] == [] and run.hand_force[:, 2].min() < -10
