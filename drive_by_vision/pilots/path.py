"""The default pilot: the taught path itself, at the taught pace less for doubt and bends."""

from __future__ import annotations

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import path_lengths
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import CameraFrame, Route, Trajectory

_SLOWEST_SHARE = 0.3  # of the pace, at no confidence
_FULL_CONFIDENCE = 0.9
_BRAKING_SHARE = 0.5  # of what the controller allows, which leaves it room


def planned_speeds(route: Route, settings: Settings) -> Array:
    """A speed for each step of the route."""
    vehicle = settings.vehicle
    lengths = path_lengths(route.poses)
    sureness = min(route.confidence / _FULL_CONFIDENCE, 1.0)
    share = settings.control.pace * (_SLOWEST_SHARE + (1 - _SLOWEST_SHARE) * sureness)
    speeds = np.minimum(share * np.diff(lengths) / np.diff(route.times), vehicle.max_speed)

    braking = min(_BRAKING_SHARE * vehicle.max_acceleration, settings.coasting)
    crawl = 0.3 * vehicle.wheelbase  # a second
    left = np.maximum(route.remaining - lengths[:-1], 0)
    # The second bound is the one that a lagging motor can follow without overshoot.
    stopping = np.minimum(np.sqrt(2 * braking * left), left / (3 * vehicle.speed_lag + 0.15))
    speeds = np.minimum(speeds, stopping + crawl)

    energy = np.square(speeds) + 2 * braking * lengths[:-1]
    reachable = np.minimum.accumulate(energy[::-1])[::-1] - 2 * braking * lengths[:-1]
    planned: Array = np.sqrt(np.maximum(reachable, 1e-9))
    return planned


class PathPilot:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def step(self, route: Route, frame: CameraFrame) -> Trajectory:
        periods = np.diff(path_lengths(route.poses)) / planned_speeds(route, self._settings)
        return Trajectory(poses=route.poses, times=np.append(0.0, np.cumsum(periods)))
