"""A user's folder: the six-joint arm, and a scene with a mesh and a carton that it knocks over."""

import shutil
from pathlib import Path

from tests.simulation.cells import SIX, write_cube, write_scene

THINGS = """
    <geom name="bench" type="box" pos="0.3 0 -0.02" size="0.5 0.5 0.02"/>
    <geom name="block" type="mesh" mesh="cube" pos="0.4 -0.2 0.03"/>
    <body name="carton" pos="0.5 0.07 0.12">
        <freejoint/><geom type="box" size="0.03 0.015 0.12" mass="0.05" rgba="1 0 1 1"/>
    </body>"""
SCENARIO = """
scene = "parts/cell.xml"
motion = "straight"
goals = [[0.7, 0.05, 0.5]]
duration = 2.5
[robot]
model = "parts/six.xml"
flange = "tool"
tool = [0, 0, 0.1]
start = [0.7, -0.1, 0.5]
"""


def write_own_cell(folder="own"):
    """Returns the scenario's file. Its model and scene are in `parts` beside it."""
    parts = Path(folder, "parts")
    write_cube(parts / "meshes" / "cube.obj", 0.03)
    write_scene(parts, THINGS, '<asset><mesh file="meshes/cube.obj"/></asset>')
    shutil.copy(SIX, parts)
    Path(folder, "mine.toml").write_text(SCENARIO)
    return Path(folder, "mine.toml")
