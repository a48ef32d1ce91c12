"""What the mouse and the keys do."""

from typing import Literal

import numpy as np
from mujoco.studio.dear_imgui import dear_imgui as imgui

from zcbf_sim.arrays import Array
from zcbf_sim.display.framing import Framing
from zcbf_sim.live.viewer import Viewer

Request = Literal["undo", "save", "quit"]

_Key, _Button = imgui.Key, imgui.MouseButton
_KEYS: dict[Request, tuple[int, ...]] = {
    "undo": (_Key.U, _Key.Z),
    "save": (_Key.S,),
    "quit": (_Key.Q,),
}
# Azimuth and elevation in degrees: from above, from the front, from the side.
_VIEWS = {_Key.N1: (70.0, -35.0), _Key.N2: (0.0, 0.0), _Key.N3: (90.0, 0.0)}
_DISTANCE = 1.35  # m
_ASPECT = 4 / 3  # that a view is framed for; a page has no size until it is opened
_TURN, _ZOOM, _NOTCH = 0.3, 0.92, 0.01  # degrees a pixel; ratio and metres a notch of the wheel


class Controls:
    """Reads Dear ImGui's input, once a frame.

    The left button holds the tool from anywhere in the view, since a moving tool is hard to hit.

    Attributes:
        point: where the tool is being dragged to, or None.
        normal: of the plane in which it is dragged.
        wants_help: whether to show the help.
    """

    def __init__(self, viewer: Viewer, goals: Array, framing: Framing) -> None:
        self._viewer, self._goals, self._framing = viewer, goals, framing
        self._mouse = np.zeros(2)
        self.point: Array | None = None
        self.normal = np.zeros(3)
        self.wants_help = True
        self._look(*_VIEWS[_Key.N1])

    def read(self, tool: Array) -> list[Request]:
        """Move `point` or the camera, and return what the keys ask for."""
        io = imgui.GetIO()
        imgui.SetNextFrameWantCaptureMouse(True)  # or a browser would turn the view on a drag
        moved = np.zeros(2)
        if imgui.IsMousePosValid():
            mouse = np.array([io.MousePos.x, io.MousePos.y])
            if self._mouse.any():  # a page reports (0, 0) until the mouse first moves
                moved = mouse - self._mouse
            self._mouse = mouse
        if not imgui.IsMouseDown(_Button.Left):
            self.point = None
            self._move_camera(moved, io.MouseWheel)
        else:
            lens = self._viewer.lens
            self.normal = lens.drag_normal(upright=io.KeyShift)
            point = tool if self.point is None else lens.slide(self.point, moved, self.normal)
            self.point = point + _NOTCH * io.MouseWheel * self.normal
        self.wants_help ^= _pressed(_Key.H)
        return [request for request, keys in _KEYS.items() if any(map(_pressed, keys))]

    def _move_camera(self, moved: Array, wheel: float) -> None:
        camera = self._viewer.camera
        if imgui.IsMouseDown(_Button.Right) and not imgui.IsMouseClicked(_Button.Right):
            camera.azimuth -= _TURN * moved[0]
            camera.elevation = np.clip(camera.elevation - _TURN * moved[1], -89.0, 20.0)
        if wheel:
            camera.distance = np.clip(camera.distance * _ZOOM**wheel, 0.4, 6.0)
        for key, view in _VIEWS.items():
            if _pressed(key):
                self._look(*view)

    def _look(self, azimuth: float, elevation: float) -> None:
        camera, low, high = self._viewer.camera, self._goals.min(0), self._goals.max(0)
        camera.azimuth, camera.elevation = azimuth, elevation
        camera.lookat = (low + high) / 2 + [0.0, 0.0, 0.08]
        camera.distance = max(_DISTANCE, 2.5 * float(np.linalg.norm(high - low)))
        if not self._framing.is_usual:
            # In quarter turns, so that the mouse still moves along the world's axes.
            turn = 90.0 * round(self._framing.facing / 90.0)
            self._framing.aim(camera, _ASPECT, (azimuth + turn, elevation))


def _pressed(key: int) -> bool:
    return bool(imgui.IsKeyPressed(key, False))
