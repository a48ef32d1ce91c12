"""Every shape is drawn where it is."""

import mujoco
import numpy as np
import pytest
from matplotlib.figure import Figure

import zcbf_sim as zs
from tests.barriers.test_shapes import BOX, CAPSULE, EXAMPLES, HULL, on_a_sphere
from zcbf_sim.barriers.table import values_along
from zcbf_sim.display.colours import WALL
from zcbf_sim.display.decor import draw_barriers
from zcbf_sim.display.plot import draw_barrier
from zcbf_sim.display.walls_plot import plot_walls

SOLIDS = EXAMPLES[1:]


def geoms_of(*barriers):
    scene = mujoco.MjvScene(mujoco.MjModel.from_xml_string("<mujoco/>"), maxgeom=2000)
    draw_barriers(scene, barriers, np.zeros(3))
    return scene.geoms[: scene.ngeom], scene


@pytest.mark.parametrize("shape", [*EXAMPLES[1:3], BOX, CAPSULE], ids=repr)
def test_a_scenes_primitive_touches_the_surface_along_each_axis(shape):
    (geom,), _scene = geoms_of(shape)
    reach = geom.size + (geom.type == mujoco.mjtGeom.mjGEOM_CAPSULE) * geom.size[0] * np.eye(3)[2]
    tips = geom.pos + (geom.mat * reach).T
    np.testing.assert_allclose(values_along([shape], tips), 0, atol=1e-6)


@pytest.mark.parametrize(("hull", "within"), [(HULL, 1e-6), (zs.Hull(on_a_sphere(1000)), 0.15)])
def test_a_hull_is_a_few_triangles_that_face_outwards(hull, within):
    geoms, _scene = geoms_of(hull)
    triangles = [geom for geom in geoms if geom.type == mujoco.mjtGeom.mjGEOM_TRIANGLE]
    assert len(triangles) >= 4 and len(geoms) < 300
    for geom in triangles:
        value, gradient = hull.evaluate(geom.pos + geom.mat @ [1 / 3, 1 / 3, 0])
        assert abs(value) < within and gradient @ geom.mat[:, 2] > 0.5


@pytest.mark.parametrize("shape", SOLIDS, ids=repr)
def test_a_plot_shows_the_shadow(shape):
    axes = Figure().subplots()
    draw_barrier(axes, shape, np.zeros(3), [0, 2], WALL, "-", "")
    depths = np.linspace(-0.5, 0.5, 2001)
    for x, z in axes.patches[0].get_xy()[::3]:
        line = np.column_stack([np.full_like(depths, x), depths, np.full_like(depths, z)])
        assert abs(values_along([shape], line).min()) < 0.002


def test_the_picture_of_learning_shows_subclasses_of_shapes_and_skips_other_barriers():
    class Crate(zs.Box):
        pass

    class Unseen(zs.Barrier):
        def evaluate(self, x):
            raise AssertionError

    barriers = [*SOLIDS, Crate([0, 0, 0], [1, 1, 1]), Unseen()]
    figure = plot_walls([np.eye(4)], np.zeros((1, 3)), barriers, [], "")
    assert len(figure.axes[0].collections) == len(SOLIDS) + 1
