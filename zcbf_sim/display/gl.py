"""Offscreen rendering with whichever OpenGL back end works here."""

import os
from typing import Any

import mujoco

from zcbf_sim.display.gl_process import OtherProcess
from zcbf_sim.display.gl_thread import Image, NoOpenGLError, OwnThread, is_inherited

__all__ = ["Image", "NoOpenGLError", "Offscreen"]

_WIDE_FLOOR = 20.0  # m from its middle to its edge
_ONLY_LIGHT = ([0.6] * 3, [0.6] * 3)  # ambient and diffuse, for a scene with no light of its own


class Offscreen:
    """Renders `scene`, at up to the size given. Close it when done.

    Any thread may use it, one at a time, and so may a forked child.
    """

    def __init__(self, model: mujoco.MjModel, width: int, height: int) -> None:
        model.vis.global_.offwidth, model.vis.global_.offheight = width, height
        if not model.nlight:
            model.vis.headlight.ambient, model.vis.headlight.diffuse = _ONLY_LIGHT
        self._model, self._size = model, (width, height)
        self._gl: Any = None
        self._start()
        self.scene = mujoco.MjvScene(model, maxgeom=2000)
        flags = mujoco.mjtRndFlag
        for costly in (flags.mjRND_SHADOW, flags.mjRND_REFLECTION):
            self.scene.flags[costly] = False  # each multiplies the time without a GPU
        # So does the sky, but where no floor fills the picture the background would be black.
        planes = model.geom_size[model.geom_type == mujoco.mjtGeom.mjGEOM_PLANE, :2]
        floors = ((planes == 0) | (planes >= _WIDE_FLOOR)).all(axis=1)
        self.scene.flags[flags.mjRND_SKYBOX] = not floors.any()

    def render(self, width: int, height: int) -> Image:
        if self._gl is None or self._gl.pid != os.getpid():
            self._start()
        return self._gl.render(self.scene, width, height)

    def close(self) -> None:
        if self._gl is not None:
            self._gl.close()
            self._gl = None

    def _start(self) -> None:
        self._gl = (OtherProcess if is_inherited() else OwnThread)(self._model, *self._size)
