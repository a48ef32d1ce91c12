"""The edges of the workspace, all together. A new one is registered in `edge_rows`."""

import numpy as np

from zcbf_sim.arrays import Array, Record
from zcbf_sim.compiled import compiled
from zcbf_sim.constraints.edge import KINEMATICS, MOST_EDGES
from zcbf_sim.constraints.joint_limits import joint_limit_rows
from zcbf_sim.constraints.names import describe
from zcbf_sim.constraints.reach import reach_rows
from zcbf_sim.constraints.singularity import singularity_rows
from zcbf_sim.constraints.surroundings import surrounding_rows
from zcbf_sim.filter.rows import ROW
from zcbf_sim.robot.robot import Robot

_BRISK_RATE = 8.0  # rad/m at which every joint is taken to turn, so that all get a like slack
_DAMPING = 1e-9  # keeps the Jacobian's inverse finite at a singular pose


@compiled
def edge_rows(robot: Record, kinematics: Record, rows: Record) -> Record:
    """A row for each edge that is near the tool, in the first of `rows`."""
    count = reach_rows(robot, kinematics, rows, 0)
    count = surrounding_rows(robot, kinematics, rows, count)
    count = joint_limit_rows(robot, kinematics, rows, count)
    count = singularity_rows(robot, kinematics, rows, count)
    return rows[:count]


def outside_workspace(robot: Robot, q: Array, position: Array, slack: float = 0.0) -> str | None:
    """Why the controller would not go to this pose, or within about `slack` metres of it."""
    kinematics, joints = np.zeros(1, KINEMATICS), robot.joint_count
    kinematics["q"][0, :joints], kinematics["position"] = q[:joints], position
    jacobian = robot.kinematics(q[:joints])[2]
    kinematics["jacobian"][0, :, :joints] = jacobian
    regular = jacobian @ jacobian.T + _DAMPING * np.eye(6)
    kinematics["inverse"][0, :joints] = inverse = np.linalg.solve(regular, jacobian).T
    rates = inverse[:, :3] + _DAMPING
    lengths = np.linalg.norm(rates, axis=1, keepdims=True)
    kinematics["joint_rates"][0, :joints] = rates * (_BRISK_RATE / lengths)
    rows = np.zeros(MOST_EDGES, ROW)
    rows = rows[: _count_edges(robot.records, kinematics, rows)]
    return next((describe(row, robot) for row in rows[rows["value"] < slack]), None)


@compiled
def _count_edges(robots: Record, kinematics: Record, rows: Record) -> int:
    return len(edge_rows(robots[0], kinematics[0], rows))
