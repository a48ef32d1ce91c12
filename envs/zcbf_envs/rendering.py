"""Pictures of an environment, offscreen or in MuJoCo's viewer."""

import os
import sys
import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import mujoco

from zcbf_envs.task import GOAL_RADIUS
from zcbf_sim.arrays import Array
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.display import decor
from zcbf_sim.display.gl import Image, Offscreen
from zcbf_sim.errors import InputError, ZcbfError, choices

FPS = 25
WIDTH, HEIGHT = 640, 480


class Screen:
    """Opens on first use. It draws from an MjData of its own, so looking changes no rollout."""

    def __init__(
        self, model: mujoco.MjModel, mode: str | None, modes: Sequence[str], focus: Array
    ) -> None:
        if mode is not None and mode not in modes:
            raise InputError(f"render_mode {mode!r} is unknown; {choices(str(mode), modes)}")
        self._model, self._mode, self._focus = model, mode, focus
        self._data: Any = None
        self._output: Any = None
        self._due = 0.0  # of the viewer's next frame

    def show(self, q: Array, barriers: Sequence[Barrier], goal: Array, hand: Array) -> Image | None:
        if self._mode is None:
            gym.logger.warn('Nothing to render: pass render_mode="rgb_array" or "human" to make.')
            return None
        model = self._model
        data = self._data = self._data or mujoco.MjData(model)
        data.qpos[:] = q
        mujoco.mj_kinematics(model, data)
        mujoco.mj_camlight(model, data)
        if self._mode == "rgb_array":
            screen = self._output = self._output or Offscreen(model, WIDTH, HEIGHT)
            camera, everything = self._aim(mujoco.MjvCamera()), mujoco.mjtCatBit.mjCAT_ALL
            mujoco.mjv_updateScene(
                model, data, mujoco.MjvOption(), None, camera, everything, screen.scene
            )
            self._decorate(screen.scene, barriers, goal, hand)
            return screen.render(WIDTH, HEIGHT)
        viewer = self._output = self._output or self._open_viewer()
        if viewer.is_running():  # once its window is closed, the episode goes on at full speed
            with viewer.lock():
                viewer.user_scn.ngeom = 0
                self._decorate(viewer.user_scn, barriers, goal, hand)
            viewer.sync()
            time.sleep(max(self._due - time.monotonic(), 0.0))
            self._due = time.monotonic() + 1 / FPS
        return None

    def close(self) -> None:
        if self._output is not None:
            self._output.close()
        self._output = self._data = None

    def _open_viewer(self) -> Any:
        displays = (os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY"))
        if sys.platform == "linux" and not any(displays):
            raise ZcbfError('render_mode="human" needs a display. Without one, use "rgb_array"')
        from mujoco.viewer import launch_passive

        viewer = launch_passive(self._model, self._data, show_left_ui=False, show_right_ui=False)
        with viewer.lock():
            self._aim(viewer.cam)
        return viewer

    def _aim(self, camera: mujoco.MjvCamera) -> mujoco.MjvCamera:
        camera.lookat[:] = 0.75 * self._focus + [0, 0, 0.1]
        camera.distance, camera.azimuth, camera.elevation = 1.45, 50.0, -22.0
        return camera

    def _decorate(
        self, scene: mujoco.MjvScene, barriers: Sequence[Barrier], goal: Array, hand: Array
    ) -> None:
        decor.draw_goals(scene, goal[None], GOAL_RADIUS)
        decor.draw_force(scene, self._data.site("tool").xpos, hand)
        decor.draw_barriers(scene, barriers, self._focus)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_output": None, "_data": None}
