"""Teaching through the physics, with the mouse's point given directly and no clock."""

import numpy as np
import pytest
from numba.core import event as numba_event

from tests.own_cell import write_own_cell
from zcbf_sim.barriers.file import load_barriers
from zcbf_sim.live.hand import MOST_FORCE
from zcbf_sim.live.session import Session, rehearse, without_script
from zcbf_sim.robot.robot import default_robot
from zcbf_sim.runs.folder import load_run
from zcbf_sim.scenarios.load import load_scenario
from zcbf_sim.scenarios.summary import summarise

WALL = {"kind": "plane", "normal": [0, 1, 0], "offset": 0.1}


class Mouse:
    """A mouse that jumps from point to point, as it does when frames are slow."""

    def __init__(self, folder, scenario="loop", **overrides):
        self.folder, self.said = folder, []
        self.scenario = without_script(load_scenario(scenario, overrides), None)
        self.session = Session(self.scenario, folder, self.said.append)
        self.stay(0.6)

    def stay(self, seconds, point=None):
        for _ in range(round(100 * seconds)):
            self.session.advance(5, None if point is None else np.array(point))

    def visit(self, points):
        for point in points:
            self.stay(0.8, point)

    def rub(self):
        self.visit([[-0.45, -0.1, 0.03], [-0.62, -0.1, 0.03]] * 3)

    @property
    def barriers(self):
        return self.session.glimpse().barriers

    def finish(self):
        self.session.finish()
        return load_run(self.folder)


@pytest.mark.parametrize(
    "ends",
    [
        [(-0.45, -0.1), (-0.62, -0.1)],
        [(-0.68, -0.1), (-0.68, 0.1)],
        [(-0.745, -0.136), (-0.573, -0.203)],  # nearly stretched, where the tool is heaviest
    ],
)
def test_a_rub_makes_an_upright_wall_through_the_line(tmp_path, ends):
    mouse, points = Mouse(tmp_path), [[*end, 0.03] for end in ends]
    mouse.visit(points * 3)
    run = mouse.finish()
    (wall,) = load_barriers(tmp_path / "barriers.json")
    assert max(abs(wall.evaluate(point)[0]) for point in points) < 0.008
    assert abs(wall.normal[2]) < 0.05
    assert np.abs(run.x_tool[-1500:, 2] - 0.03).max() < 0.006
    assert all(wall.evaluate(goal)[0] > 0.05 for goal in run.goals)
    assert np.linalg.norm(run.hand_force, axis=1).max() <= MOST_FORCE + 1e-9
    assert any("wall added" in line for line in mouse.said)


def test_another_arm_is_dragged_through_a_loose_thing_and_teaches_a_wall(tmp_path):
    mouse = Mouse(tmp_path / "run", write_own_cell(tmp_path), goals=[[0.7, -0.1, 0.5]])
    assert mouse.session.glimpse().qpos[6 + 2] == pytest.approx(0.42, abs=0.001)
    mouse.visit([[0.7, 0.05, 0.5], *[[0.62, 0.05, 0.5], [0.78, 0.05, 0.5]] * 3])
    shown = mouse.session.glimpse().qpos[6:]
    run = mouse.finish()
    assert shown[2] < 0.34 and run.things_at(np.inf) == pytest.approx(shown, abs=0.001)
    (wall,) = run.barriers
    assert wall.normal[1] < -0.99 and abs(wall.evaluate([0.7, 0.05, 0.5])[0]) < 0.005


def test_a_patch_wiped_under_the_goals_makes_a_floor(tmp_path):
    mouse = Mouse(tmp_path)
    mouse.visit([[(-0.45, -0.6)[k % 2], -0.08 + 0.025 * k, -0.12] for k in range(7)])
    (floor,) = mouse.finish().barriers
    assert floor.normal[2] > 0.99
    assert floor.evaluate([-0.52, 0, -0.12])[0] == pytest.approx(0, abs=0.005)


def test_a_still_mouse_keeps_hold_until_the_button_is_up(tmp_path):
    mouse = Mouse(tmp_path)
    mouse.stay(5, [-0.55, 0.1, 0.05])
    assert mouse.session.glimpse().held
    mouse.stay(3)
    run = mouse.finish()
    assert (run.count("grasped"), run.teaching[-1], run.hand_force[-1].any()) == (1, False, False)


def test_leaning_keeps_a_wall_pushing_removes_it_and_undo_brings_it_back(tmp_path):
    mouse = Mouse(tmp_path, barriers=[WALL])
    (wall,) = mouse.barriers
    mouse.visit([[-0.55, -0.09, 0.03], [-0.55, -0.125, 0.03], [-0.55, -0.125, 0.03]])
    assert mouse.barriers == [wall]
    mouse.visit([[-0.55, -0.2, 0.03], [-0.55, 0, 0.03]])
    assert mouse.barriers == []
    mouse.session.undo()
    mouse.stay(0.01)
    assert mouse.barriers == [wall]
    assert repr(mouse.finish().barriers) == repr([wall])


def test_one_undo_takes_back_a_wall_and_it_stays_gone(tmp_path):
    mouse = Mouse(tmp_path)
    mouse.rub()
    assert len(mouse.barriers) == 1
    mouse.session.undo()
    mouse.session.undo()
    mouse.stay(0.5)
    run = mouse.finish()
    assert (run.count("undone"), run.barriers) == (1, [])
    assert mouse.said[-1].endswith("nothing to undo")


def test_undo_waits_while_the_free_arm_could_not_stop_at_the_wall(tmp_path):
    mouse = Mouse(tmp_path, barriers=[WALL | {"offset": 0.008}])
    mouse.visit([[-0.55, -0.1, 0.03], [-0.55, 0.03, 0.03]])
    assert mouse.barriers == []
    before = mouse.session.glimpse()
    for _ in range(3000):
        mouse.stay(0.01)
        now = mouse.session.glimpse()
        if not now.held and now.tool[1] < -0.007 < before.tool[1]:
            break
        before = now
    mouse.session.undo()
    mouse.stay(0.01)
    assert mouse.barriers == []
    mouse.stay(3)
    assert len(mouse.barriers) == 1
    assert summarise(mouse.finish(), mouse.scenario, scripted=False)["failures"] == []


def test_the_arm_is_not_dragged_out_of_its_workspace(tmp_path):
    mouse = Mouse(tmp_path)
    for point in ([-3, 0, 0], [0.5, 0, 0]):
        mouse.stay(2, point)
        now = mouse.session.glimpse()
        assert np.linalg.norm(now.tool - now.target) < 0.01
    run = mouse.finish()
    assert np.hypot(*run.x_tool.T[:2]).min() > default_robot().least_radius - 0.02
    assert np.degrees(np.abs(run.q[:, 3]).min()) > 15


def test_save_writes_the_walls_and_every_tick_so_far(tmp_path):
    mouse = Mouse(tmp_path)
    mouse.rub()
    mouse.session.save()
    assert len(load_barriers(tmp_path / "barriers.json")) == 1
    assert load_run(tmp_path).t[-1] == pytest.approx(mouse.session.glimpse().t - 0.002)


def test_nothing_is_compiled_after_the_rehearsal(tmp_path):
    ball = {"kind": "sphere", "center": [-0.4, 0.2, 0.2], "radius": 0.03}
    rehearse(load_scenario("loop", {"barriers": [ball]}))
    mouse = Mouse(tmp_path, barriers=[ball])
    # Numba takes this lock to load from its cache too.
    with numba_event.install_recorder("numba:compiler_lock") as recorder:
        mouse.rub()
        mouse.stay(5)
        mouse.visit([[-0.55, -0.2, 0.03]])
    assert recorder.buffer == []
    assert mouse.finish().count("removed") == 1
