import numpy as np
import pytest

import zcbf_sim as zs
from zcbf_sim.motions.file import save_motion
from zcbf_sim.motions.matlab import read_demos
from zcbf_sim.motions.rollout import rollout

GOAL, START, CEILING = np.array([-0.5, 0.35, 0.1]), np.array([-0.5, -0.37, 0.2]), 0.22

SCENARIO = f"""
goals = [{GOAL.tolist()}]
run_on = 9.0
robot.start = {GOAL.tolist()}

[[person.grasps]]
wait = 0.5
steps = [
    {{ do = "wipe", center = [-0.5, 0.15, {CEILING}], normal = [0.0, 0.0, -1.0] }},
    {{ do = "carry", to = [-0.5, 0.05, 0.15] }},
    {{ do = "carry", to = {START.tolist()} }},
]
"""


@pytest.mark.filterwarnings("ignore:the demonstrations end up to")
def test_a_real_motion_reaches_its_goal_under_a_taught_ceiling(data, tmp_path):
    motion = zs.fit_motion(read_demos(data / "kinesthetic" / "3D-cube-pick.mat"), components=8)
    save_motion(motion, tmp_path / "pick.json")
    (tmp_path / "ceiling.toml").write_text(SCENARIO)
    run = zs.simulate(zs.load_scenario(tmp_path / "ceiling.toml", motion=tmp_path / "pick.json"))

    released = run.x_tool[np.flatnonzero(run.teaching)[-1] :]
    unhindered = GOAL + rollout(motion, released[0] - GOAL, duration=9.0)
    assert len(run.barriers) == 1
    assert released[:, 2].max() < CEILING + 0.005 < unhindered[:, 2].max() - 0.02
    assert np.linalg.norm(released[0] - START) < 0.02
    assert np.linalg.norm(released[-1] - GOAL) < 0.003
