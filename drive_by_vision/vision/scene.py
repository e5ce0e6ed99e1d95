"""Where the things that a keyframe saw appear from a pose near it."""

from __future__ import annotations

import math

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.settings import CameraSettings
from drive_by_vision.vision.view import FINE_STRIDE, View


class Scene:
    """A scene is an inverse depth for each fine cell, as rows of (mean, deviation) in 1/m.

    A motion is (x, y, yaw, tilt): the rear axle's pose in the keyframe's frame, and how much
    further down the camera looks, as it does when the car pitches.
    """

    def __init__(self, view: View, camera: CameraSettings, wheelbase: float) -> None:
        self.wheelbase = wheelbase
        self._camera = camera
        self._focal = np.array([view.fx, view.fy]) / FINE_STRIDE
        self._centre = (np.array([view.width, view.height]) / FINE_STRIDE - 1) / 2
        rows, columns = np.indices((view.height // FINE_STRIDE, view.width // FINE_STRIDE))
        self.cell_count = rows.size
        right = (columns.ravel() - self._centre[0]) / self._focal[0]
        down = (rows.ravel() - self._centre[1]) / self._focal[1]
        cos, sin = math.cos(camera.pitch), math.sin(camera.pitch)
        self._rays = np.array([cos - down * sin, -right, -sin - down * cos])

    def ground(self) -> Array:
        """The inverse depth of level ground in each cell; 0 above the horizon."""
        inverse_depth: Array = np.maximum(-self._rays[2], 0) / self._camera.height
        return inverse_depth

    def assumed(self) -> Array:
        """Level ground where the camera looks down, and things some way off elsewhere."""
        ground, far = self.ground(), 1 / (25 * self.wheelbase)
        deviation = np.where(ground > 2 * far, 0.1 * ground + 0.5 * far, 2 * far)
        return np.column_stack([np.maximum(ground, far), deviation])

    def project(self, motions: Array, inverse_depth: Array) -> Array:
        """The columns of all cells and their rows, for one motion or for each row of many."""
        x, y, yaw, tilt = (motions[..., part, None] for part in range(4))
        cos, sin = np.cos(yaw), np.sin(yaw)
        ahead, left, up = self._rays
        ahead = ahead - inverse_depth * (x + self._camera.forward * (cos - 1))
        left = left - inverse_depth * (y + self._camera.forward * sin)
        ahead, left = cos * ahead + sin * left, cos * left - sin * ahead
        cos, sin = np.cos(self._camera.pitch + tilt), np.sin(self._camera.pitch + tilt)
        depth = np.maximum(cos * ahead - sin * up, 0.05)
        rays = np.stack([-left / depth, -(sin * ahead + cos * up) / depth], axis=-2)
        places: Array = rays * self._focal[:, None] + self._centre[:, None]
        return places

    def slopes(self, motion: Array, inverse_depth: Array) -> Array:
        """How far each cell moves for a unit more of each part of the motion."""
        nudges = np.array([self.wheelbase, self.wheelbase, 1, 1]) * 1e-4
        places = self.project(np.vstack([motion, motion + np.diag(nudges)]), inverse_depth)
        slopes: Array = (places[1:] - places[0]) / nudges[:, None, None]
        return slopes

    def parallax(self, motion: Array, inverse_depth: Array) -> Array:
        """How far each cell moves for a unit more of inverse depth."""
        step = 1e-3 / self.wheelbase
        moved = self.project(motion, inverse_depth + step) - self.project(motion, inverse_depth)
        parallax: Array = moved / step
        return parallax
