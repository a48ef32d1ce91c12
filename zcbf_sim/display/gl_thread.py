"""OpenGL contexts, on a thread that does nothing else: each can be current on only one."""

import os
import sys
import threading
import warnings
import weakref
from collections.abc import Callable
from concurrent.futures import Future
from functools import cache
from importlib import import_module
from queue import SimpleQueue
from typing import Any

import mujoco
import numpy as np
from numpy.typing import NDArray

from zcbf_sim.errors import ZcbfError

Image = NDArray[np.uint8]

_contexts: dict[object, tuple[Any, mujoco.MjrContext]] = {}
_inherited: list[object] = []  # the parent's contexts, if it may have used OpenGL; never freed
_starting = threading.RLock()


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


class OwnThread:
    """A context that is only ever current on the drawing thread, whatever the user's are."""

    def __init__(self, model: mujoco.MjModel, width: int, height: int) -> None:
        self.pid, self._key = os.getpid(), object()
        _submit(_add_context, self._key, model, width, height).result()
        self._free = weakref.finalize(self, _submit, _free_context, self._key)
        self._free.atexit = False

    def render(self, scene: mujoco.MjvScene, width: int, height: int) -> Image:
        return _submit(_draw, self._key, scene, width, height).result()

    def close(self) -> None:
        if freed := self._free():
            freed.result()


def is_inherited() -> bool:
    """Whether this process was forked from one that may have used OpenGL, which then hangs here."""
    return bool(_inherited)


def _add_context(key: object, model: mujoco.MjModel, width: int, height: int) -> None:
    _contexts[key] = _open(model, width, height)
    mujoco.mjr_setBuffer(mujoco.mjtFramebuffer.mjFB_OFFSCREEN, _contexts[key][1])


def _draw(key: object, scene: mujoco.MjvScene, width: int, height: int) -> Image:
    gl, context = _contexts[key]
    gl.make_current()
    viewport, pixels = mujoco.MjrRect(0, 0, width, height), np.empty((height, width, 3), np.uint8)
    mujoco.mjr_render(viewport, scene, context)
    mujoco.mjr_readPixels(pixels, None, viewport, context)
    return pixels[::-1].copy()


def _free_context(key: object) -> None:
    if key in _contexts:
        gl, context = _contexts.pop(key)
        gl.make_current()
        context.free()
        gl.free()


def _submit(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    future: Future[Any] = Future()
    with _starting:
        _jobs().put((future, function, arguments))
    return future


@cache
def _jobs() -> SimpleQueue[Any]:
    """Those of the drawing thread. An executor would refuse any once the main thread has ended."""
    jobs: SimpleQueue[Any] = SimpleQueue()

    def work(future: Future[Any], function: Callable[..., Any], arguments: Any) -> None:
        try:
            future.set_result(function(*arguments))
        except BaseException as error:
            future.set_exception(error)

    def serve() -> None:
        while True:
            work(*jobs.get())

    threading.Thread(target=serve, name="zcbf drawing", daemon=True).start()
    return jobs


def _after_fork() -> None:
    global _starting
    if _jobs.cache_info().currsize or "OpenGL" in sys.modules:
        _inherited.append(dict(_contexts))
    _contexts.clear()
    _jobs.cache_clear()
    _starting = threading.RLock()
    if egl := sys.modules.get("mujoco.egl"):
        vars(egl)["EGL_DISPLAY"] = None  # or closing it at exit would wait for the parent's threads


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
