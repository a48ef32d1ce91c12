import mujoco
import numpy as np
import pytest
from mujoco.studio import ux

from zcbf_sim import Plane
from zcbf_sim.live.controls import swing_to_show
from zcbf_sim.live.lens import UP, Lens

POINT = np.array([0.2, -0.1, 0.15])
MODEL = mujoco.MjModel.from_xml_string(
    '<mujoco><worldbody><geom size="0.002" pos="0.2 -0.1 0.15"/></worldbody></mujoco>'
)


def look(elevation, width=900, height=600):
    data, camera = mujoco.MjData(MODEL), mujoco.MjvCamera()
    mujoco.mj_forward(MODEL, data)
    camera.azimuth, camera.elevation, camera.distance = 70, elevation, 1.3
    eye = ux.view_camera(MODEL, data, camera, width / height)
    return Lens(eye, width, height), data, eye


@pytest.mark.parametrize("size", [(900, 600), (500, 900)])
def test_studio_picks_a_point_at_the_pixel_where_the_lens_puts_it(size):
    lens, data, eye = look(-35, *size)
    x, y = lens.pixel(POINT) / size
    picked = ux.Pick(MODEL, data, eye, x, y, size[0] / size[1], mujoco.MjvOption(), 0.0)
    assert picked.point == pytest.approx(POINT, abs=0.0025)


@pytest.mark.parametrize(
    ("elevation", "upright", "height"), [(-35, False, 1), (-35, True, 0), (0, False, 0)]
)
def test_a_dragged_point_follows_the_mouse_in_its_plane(elevation, upright, height):
    lens = look(elevation)[0]
    normal = lens.drag_normal(upright)
    moved = lens.slide(POINT, np.array([80.0, -50.0]), normal)
    assert lens.pixel(moved) - lens.pixel(POINT) == pytest.approx([80, -50], abs=1e-3)
    assert (normal[2], (moved - POINT) @ normal) == pytest.approx((height, 0), abs=1e-6)


@pytest.mark.parametrize("bearing", range(0, 180, 20))
def test_after_its_swing_the_view_shows_a_wall_as_no_sliver(bearing):
    def share_shown():
        lens = Lens(ux.view_camera(MODEL, data, camera, 1.5), 900, 600)
        a, b, c, d = lens.pixel(0.1 * np.array([along, UP, -along, -UP]))
        return abs(np.linalg.det([a - c, b - d])) / (0.2 * 300 / np.tan(np.pi / 8) / 1.3) ** 2

    data, camera, angle = look(-35)[1], mujoco.MjvCamera(), np.radians(bearing)
    camera.azimuth, camera.elevation, camera.distance = 70, -35, 1.3
    along = np.array([np.cos(angle), np.sin(angle), 0])
    before, swing = share_shown(), swing_to_show(Plane(np.cross(along, UP), 0), camera)
    camera.azimuth += swing
    assert share_shown() > 0.45 and (swing == 0 or before < 0.55)


def test_a_mouse_above_the_horizon_moves_nothing():
    lens = look(-35)[0]
    assert (lens.slide(POINT, np.array([0.0, -5000.0]), lens.drag_normal(False)) == POINT).all()
