"""The default pilot: the taught path itself, as seen from where the car is."""

from __future__ import annotations

import numpy as np

from drive_by_vision.core.geometry import path_lengths
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Route, Trajectory
from drive_by_vision.prediction.speeds import planned_speeds


class PathPilot:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def step(self, route: Route, image: object = None, lens: object = None) -> Trajectory:
        if route.state != "driving":
            return Trajectory(route.time, route.state, route.reason)
        periods = np.diff(path_lengths(route.poses)) / planned_speeds(route, self._settings)
        return Trajectory(
            route.time, "driving", "", route.poses, np.append(0.0, np.cumsum(periods))
        )
