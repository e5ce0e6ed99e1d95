"""A truck that keeps its distance ahead of the car, and blocks the view."""

from __future__ import annotations

import math

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose, path_lengths, poses_at
from drive_by_vision.sim.scenery.furniture import add_picture
from drive_by_vision.sim.scenery.materials import PLAIN
from drive_by_vision.sim.scenery.scene import Scene, footprint

_LENGTH, _WIDTH, _HEIGHT = 8.0, 2.5, 3.8  # full-size m


class Truck:
    def __init__(self, route: Array, scale: float, gap: float) -> None:
        """`gap` runs along the route from the car's rear axle to the tail, in full-size m."""
        beyond = Pose(*route[-1].tolist()).then(Pose((gap + _LENGTH) * scale))
        self._route = np.vstack([route, beyond]) / (scale, scale, 1)
        self._lengths = path_lengths(self._route)
        self._scale, self._gap = scale, gap

    def ahead_of(self, car: Pose) -> Array:
        """Its triangles, as a Scene has them."""
        route, here = self._route[:-1], np.array(car[:2]) / self._scale
        # Where the route crosses itself, the heading tells which pass the car is on.
        misfit = np.hypot(*(route[:, :2] - here).T) + 5 * (1 - np.cos(route[:, 2] - car.yaw))
        tail = self._lengths[misfit.argmin()] + self._gap
        (x, y, _), (nose_x, nose_y, _) = poses_at(
            self._route, self._lengths, np.array([tail, tail + _LENGTH])
        )
        back = Pose(x, y, math.atan2(nose_y - y, nose_x - x))
        middle, scene = back.then(Pose(_LENGTH / 2)), Scene(0, indoors=False)
        scene.block(footprint(middle, _LENGTH, _WIDTH), 0.9, _HEIGHT, PLAIN, (0.85, 0.86, 0.88))
        scene.block(footprint(middle, _LENGTH - 0.6, _WIDTH - 0.2), 0, 0.9, PLAIN, (0.12,) * 3)
        add_picture(
            scene, back.then(Pose(-0.05, 0, math.pi)), 1.8, 1.6, 3.3, np.random.default_rng(0)
        )
        return scene.triangles()
