"""ZCBF/Clutter-v0, alone and as a vector environment."""

from zcbf_envs.layouts import ClutterSetup
from zcbf_envs.reach import ReachEnv
from zcbf_envs.vector import ReachVectorEnv


class ClutterEnv(ReachEnv):
    """Bring the tool to a goal on a table, among things that no link may touch.

    A panel stands across the straight way, and there is always a way over or round it. Finding
    that is the policy's task: the filter only keeps the arm safe.

    Actions, reward, end and arguments: as in Reach, but the scene is "table" by default, and
        `barriers` take the place of the things that are drawn.

    Observations: 82 numbers, in Reach's units.
        0:10 as in Reach;
        10:70 for each of the six nearest barriers, nearest first, the gradient and h at the tool,
            and the least and greatest corner of its bounding box, from the tool;
        70:82 for the hand, the forearm and the upper arm, the normal and gap of the nearest thing.

    Cost: info["cost"] is 1 for a step in which any link touches a thing or the table.
    """

    _SETUP = ClutterSetup


class ClutterVectorEnv(ReachVectorEnv):
    """Many of ClutterEnv, with the same rollouts for the same seeds and actions."""

    _SETUP = ClutterSetup
