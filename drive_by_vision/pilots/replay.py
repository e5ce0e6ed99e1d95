"""The baseline that repeats the commands taught at the recognised place, and corrects nothing."""

from __future__ import annotations

import math

from drive_by_vision.core.geometry import timed_arc
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import CameraFrame, Route, Trajectory
from drive_by_vision.pilots.path import planned_speeds


class ReplayPilot:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def step(self, route: Route, frame: CameraFrame) -> Trajectory:
        speed = float(planned_speeds(route, self._settings)[0])
        curvature = math.tan(route.taught_steering) / self._settings.vehicle.wheelbase
        poses, times = timed_arc(speed, curvature, 1.0)
        return Trajectory(poses=poses, times=times, includes_trim=True)
