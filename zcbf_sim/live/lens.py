"""Between pixels and metres."""

import mujoco
import numpy as np
from numpy.typing import NDArray

from zcbf_sim.arrays import Array

UP = np.array([0.0, 0.0, 1.0])

_NEAREST = 0.01  # m
_LOOKING_DOWN = 0.42  # sine of 25°
_GRAZING = 0.15  # sine of the angle under which a pixel is too many metres of a plane


class Lens:
    """A perspective camera over a view of `width` × `height` pixels, with y down."""

    def __init__(self, eye: mujoco.MjvGLCamera, width: float, height: float) -> None:
        self.position, self._forward = np.array(eye.pos, float), np.array(eye.forward, float)
        up = np.array(eye.up, float)
        self._axes = np.array([np.cross(self._forward, up), -up])
        self._focal = height / 2 * eye.frustum_near / eye.frustum_top
        self._middle = np.array([width, height]) / 2

    def pixel(self, point: Array) -> Array:
        """Where `point` shows. It may be an array of points."""
        ray = point - self.position
        depth = np.maximum(ray @ self._forward, _NEAREST)[..., None]
        return self._middle + self._focal * (ray @ self._axes.T) / depth

    def faces(self, points: Array) -> NDArray[np.bool_]:
        """Which points are in front of the camera."""
        return (points - self.position) @ self._forward > _NEAREST

    def drag_normal(self, upright: bool) -> Array:
        """The normal of the plane in which the mouse moves things, towards the viewer.

        From above, that plane is level: the tool can be taken to any side of the goals, and a
        rub there is a wall. From lower down it is the screen's.
        """
        if upright:
            across = np.cross(self._axes[0], UP)
            return across / np.linalg.norm(across)
        return UP if self._forward[2] < -_LOOKING_DOWN else -self._forward

    def ray(self, pixel: Array) -> Array:
        """The unit vector from `position` through `pixel`."""
        ray = self._forward + (pixel - self._middle) / self._focal @ self._axes
        return ray / np.linalg.norm(ray)

    def slide(self, point: Array, pixels: Array, normal: Array) -> Array:
        """`point` moved across `normal`, so that it shows `pixels` further on."""
        ray = self.ray(self.pixel(point) + pixels)
        if ray @ normal > -_GRAZING:
            return point
        reach = ((point - self.position) @ normal) / (ray @ normal)
        return self.position + reach * ray if reach > 0 else point
