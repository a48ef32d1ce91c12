"""What the person sees: walls, goals and trail in the scene; mode, news and help over it."""

from collections.abc import Iterator
from contextlib import contextmanager

import mujoco
import numpy as np
from mujoco.studio.dear_imgui import dear_imgui as imgui

from zcbf_sim.arrays import Array
from zcbf_sim.barriers.plane import plane_axes
from zcbf_sim.display import decor
from zcbf_sim.display.colours import GOAL, GONE, HAND, TOOL, WALL, Colour
from zcbf_sim.live.session import Glimpse

_FADE, _NEWS = 1.2, 20.0  # s that a removed wall, and an event's words, stay in view
_MARGIN = 10.0  # pixels
_CIRCLE = 0.05 * np.array([[np.cos(a), np.sin(a)] for a in np.linspace(0, 2 * np.pi, 17)])

_HELP = (
    ("Hold the tool", "left-drag, anywhere"),
    ("Make a wall", "drag clear of the green goals,\nthen rub slowly back and forth along a line"),
    ("Remove a wall", "push through it"),
    ("Up and down", "Shift-drag, or the wheel as you drag"),
    ("Floor, ceiling", "wipe a patch below or above the goals"),
    ("View", "right-drag, wheel, or 1 2 3"),
    ("Keys", "U undo    S save    Q quit    H help"),
)


def draw_scene(scene: mujoco.MjvScene, now: Glimpse, goals: Array, normal: Array) -> None:
    """`normal` is that of the plane in which the tool is dragged."""
    focus = goals.mean(axis=0)
    decor.draw_goals(scene, goals)
    decor.draw_ball(scene, now.tool, 0.008, HAND)
    decor.draw_barriers(scene, now.barriers, focus)
    for event in now.news:
        if event.kind == "removed" and event.barrier and now.t - event.t < _FADE:
            decor.draw_barriers(scene, [event.barrier], focus, GONE, 1 - (now.t - event.t) / _FADE)
    if now.target is not None:
        decor.draw_force(scene, now.tool, now.force)
        decor.draw_line(scene, now.target + _CIRCLE @ plane_axes(normal), HAND, 0.6)
    points = np.array([point for point, _ in now.trail] + [now.tool])
    for k, (_, held) in enumerate(now.trail):
        decor.draw_line(scene, points[k : k + 2], HAND if held else TOOL)


def draw_status(now: Glimpse, dragging: bool, pace: float) -> None:
    """`pace` is simulated seconds a second."""
    with _panel("status", _MARGIN, top=True):
        _write(*_mode(now, dragging))
        slow = f"    at {pace:.0%} of real time" if pace < 0.9 else ""
        _write(f"barriers {len(now.barriers)}    {now.t:.0f} s{slow}", TOOL)
        lines = [
            (event.t, event.label, WALL if event.kind in ("added", "refined", "undone") else GONE)
            for event in now.news
        ]
        for t, text, colour in sorted([*lines, (*now.notice, GOAL)], key=lambda line: line[0]):
            if text and now.t - t < _NEWS:
                _write(text, colour)


def draw_help(height: float) -> None:
    """`height` is the scene's, in pixels."""
    with _panel("help", height - _MARGIN, top=False):
        indent = _MARGIN * 3 + max(imgui.CalcTextSize(aim).x for aim, _ in _HELP)
        for aim, how in _HELP:
            _write(aim, WALL)
            imgui.SameLine(indent)
            _write(how, TOOL)


def _mode(now: Glimpse, dragging: bool) -> tuple[str, Colour]:
    if now.fault:
        return f"Stopped: {now.fault}", GONE
    if now.held and dragging:
        return f"Held: teaching, hand {np.linalg.norm(now.force):.0f} N", HAND
    if now.held:
        return "Let go: it moves on in a moment", HAND
    return "Following the motion", GOAL


@contextmanager
def _panel(name: str, y: float, top: bool) -> Iterator[None]:
    """Text in a left corner, through which the mouse still reaches the scene."""
    flags, corner = imgui.WindowFlags, imgui.Vec2(_MARGIN, y)
    imgui.SetNextWindowPos(corner, 0, imgui.Vec2(0.0, 0.0 if top else 1.0))
    imgui.SetNextWindowBgAlpha(0.9)
    plain = (flags.NoDecoration, flags.NoInputs, flags.AlwaysAutoResize, flags.NoSavedSettings)
    imgui.Begin(name, None, sum(map(int, plain)))
    imgui.PushTextWrapPos(28 * imgui.GetFontSize())
    try:
        yield
    finally:
        imgui.PopTextWrapPos()
        imgui.End()


def _write(text: str, colour: Colour) -> None:
    imgui.PushStyleColor(int(imgui.Col.Text), imgui.Vec4(*colour, 1.0))
    imgui.TextUnformatted(text)
    imgui.PopStyleColor()
