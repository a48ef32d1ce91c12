"""Offscreen rendering with whichever OpenGL back end works here."""

import os
import sys
import warnings
from importlib import import_module
from typing import Any

import mujoco
import numpy as np
from numpy.typing import NDArray

from zcbf_sim.errors import ZcbfError

Image = NDArray[np.uint8]

_WIDE_FLOOR = 20.0  # m from its middle to its edge
_ONLY_LIGHT = ([0.6] * 3, [0.6] * 3)  # ambient and diffuse, for a scene with no light of its own


class NoOpenGLError(ZcbfError):
    """No OpenGL back end works on this machine."""


def _back_ends() -> list[str]:
    chosen = os.environ.get("MUJOCO_GL", "").strip().lower()
    if chosen in ("disable", "disabled", "off", "false", "0"):
        return []
    if chosen in ("egl", "osmesa", "glfw", "cgl"):
        return [chosen]
    # MuJoCo's own default on Linux, GLFW, needs a display.
    return {"linux": ["egl", "osmesa", "glfw"], "darwin": ["cgl", "glfw"]}.get(
        sys.platform, ["glfw"]
    )


def _open(model: mujoco.MjModel, width: int, height: int) -> tuple[Any, mujoco.MjrContext]:
    failures = []
    for name in _back_ends():
        platform, loaded = os.environ.get("PYOPENGL_PLATFORM"), "OpenGL" in sys.modules
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                context = import_module(f"mujoco.{name}").GLContext(width, height)
                context.make_current()
                return context, mujoco.MjrContext(model, mujoco.mjtFontScale.mjFONTSCALE_100)
        except Exception as error:  # each driver fails in its own way
            failures.append(f"{name}: {type(error).__name__}")
            # PyOpenGL binds to a platform on import; unbind it for the next to try.
            if platform is None:
                os.environ.pop("PYOPENGL_PLATFORM", None)
            for module in [] if loaded else [m for m in sys.modules if m.startswith("OpenGL")]:
                del sys.modules[module]
    raise NoOpenGLError(
        f"OpenGL does not work here ({'; '.join(failures) or 'MUJOCO_GL turns it off'}). "
        "Install it (Debian, Ubuntu: apt install libegl1 libgl1 libgl1-mesa-dri) "
        "and leave MUJOCO_GL unset."
    )


class Offscreen:
    """Renders `scene`, at up to the size given. Close it when done."""

    def __init__(self, model: mujoco.MjModel, width: int, height: int) -> None:
        model.vis.global_.offwidth, model.vis.global_.offheight = width, height
        if not model.nlight:
            model.vis.headlight.ambient, model.vis.headlight.diffuse = _ONLY_LIGHT
        self._gl, self._context = _open(model, width, height)
        mujoco.mjr_setBuffer(mujoco.mjtFramebuffer.mjFB_OFFSCREEN, self._context)
        self.scene = mujoco.MjvScene(model, maxgeom=2000)
        flags = mujoco.mjtRndFlag
        for costly in (flags.mjRND_SHADOW, flags.mjRND_REFLECTION):
            self.scene.flags[costly] = False  # each multiplies the time without a GPU
        # So does the sky, but where no floor fills the picture the background would be black.
        planes = model.geom_size[model.geom_type == mujoco.mjtGeom.mjGEOM_PLANE, :2]
        floors = ((planes == 0) | (planes >= _WIDE_FLOOR)).all(axis=1)
        self.scene.flags[flags.mjRND_SKYBOX] = not floors.any()

    def render(self, width: int, height: int) -> Image:
        self._gl.make_current()
        viewport, pixels = (
            mujoco.MjrRect(0, 0, width, height),
            np.empty((height, width, 3), np.uint8),
        )
        mujoco.mjr_render(viewport, self.scene, self._context)
        mujoco.mjr_readPixels(pixels, None, viewport, self._context)
        return pixels[::-1].copy()

    def close(self) -> None:
        if self._gl is not None:
            self._gl.make_current()
            self._context.free()
            self._gl.free()
            self._gl = None
