"""Pictures of an environment, offscreen or in MuJoCo Studio."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import mujoco
import numpy as np

from zcbf_envs.episodes import Setup
from zcbf_sim.arrays import Array
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.display import decor
from zcbf_sim.display.framing import Framing, pose
from zcbf_sim.display.gl import Image, Offscreen
from zcbf_sim.errors import InputError, choices
from zcbf_sim.policies.observation import GOAL_RADIUS

FPS = 25
WIDTH, HEIGHT = 640, 480

Decorate = Callable[[mujoco.MjvScene], None]


class Screen:
    """Opens on first use. It draws from an MjData of its own, so looking changes no rollout."""

    def __init__(
        self, model: mujoco.MjModel, mode: str | None, modes: Sequence[str], setup: Setup
    ) -> None:
        if mode is not None and mode not in modes:
            raise InputError(f"render_mode {mode!r} is unknown; {choices(str(mode), modes)}")
        self._model, self._mode, self._focus = model, mode, setup.start
        self._scenery, self._sight = setup.scenery, setup.sight
        self._framing: Framing | None = None
        if mode is not None:
            start = setup.reach.angles(setup.start)[None]
            work = setup.start + setup.sight * np.vstack([np.eye(3), -np.eye(3)[:2], np.zeros(3)])
            self._framing = Framing(setup.robot, model, start, work)
        self._data: Any = None
        self._output: Any = None
        self._due = 0.0  # when the window's next frame is
        self._dismissed = False

    def show(self, q: Array, barriers: Sequence[Barrier], goal: Array, hand: Array) -> Image | None:
        if self._mode is None:
            gym.logger.warn("Nothing to render: make the environment with a render_mode.")
            return None
        data = self._data = self._data or mujoco.MjData(self._model)
        pose(self._model, data, q)

        def decorate(scene: mujoco.MjvScene) -> None:
            decor.draw_goals(scene, goal[None], GOAL_RADIUS)
            decor.draw_force(scene, data.site("tool").xpos, hand)
            shown = [barrier for barrier in barriers if barrier not in self._scenery]
            decor.draw_barriers(scene, shown, self._focus)

        if self._mode == "rgb_array":
            return self._picture(decorate)
        if not self._dismissed:
            self._present(decorate)
        return None

    def close(self) -> None:
        if self._output is not None:
            self._output.close()
        self._output = self._data = None

    def _picture(self, decorate: Decorate) -> Image:
        model, data, camera = self._model, self._data, mujoco.MjvCamera()
        screen = self._output = self._output or Offscreen(model, WIDTH, HEIGHT)
        self._aim(camera)
        everything = mujoco.mjtCatBit.mjCAT_ALL
        mujoco.mjv_updateScene(
            model, data, mujoco.MjvOption(), None, camera, everything, screen.scene
        )
        decorate(screen.scene)
        return screen.render(WIDTH, HEIGHT)

    def _present(self, decorate: Decorate) -> None:
        """A frame in the window, in real time. Once that is closed, episodes go on without it."""
        if self._output is None:
            from zcbf_sim.live.viewer import Viewer

            try:
                self._output = Viewer(self._model, "ZCBF")
            except InputError as error:
                raise InputError('no window can open here. Use render_mode="rgb_array"') from error
            self._aim(self._output.camera)
        viewer = self._output

        def decorate_and_look(scene: mujoco.MjvScene) -> None:
            from mujoco.studio import ux

            decorate(scene)
            ux.move_camera_with_mouse(self._model, viewer.camera, fly_camera=False)

        viewer.draw(self._data.qpos, decorate_and_look)
        time.sleep(max(self._due - time.monotonic(), 0.0))
        self._due = time.monotonic() + 1 / FPS
        if not viewer.is_open:
            self._dismissed = True
            self.close()

    def _aim(self, camera: mujoco.MjvCamera) -> None:
        camera.lookat[:] = 0.75 * self._focus + [0, 0, 0.1]
        camera.distance, camera.azimuth, camera.elevation = 1.3 + self._sight, 50.0, -27.0
        if self._framing and not self._framing.is_usual:
            self._framing.aim(camera, WIDTH / HEIGHT)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_output": None, "_data": None}
