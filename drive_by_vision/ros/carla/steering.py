"""Between a bicycle model's wheel angle and CARLA's `steer`."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings


class SteeringGear:
    """`steer` runs from -1 to 1, positive right. It sets the inner wheel, as a share of a lock
    that shrinks with speed.
    """

    def __init__(self, settings: Settings) -> None:
        self.full_lock = 0.0  # rad at rest; 0 until CARLA has told it
        speeds, shares = settings.carla.lock_speeds, settings.carla.lock_shares
        if len(speeds) != len(shares) or any(one >= after for one, after in pairwise(speeds)):
            raise InputError("carla.lock_speeds must rise, and be as many as carla.lock_shares")
        self._speeds, self._shares = speeds or (0.0,), shares or (1.0,)
        self._half_track = settings.carla.track / 2 / settings.vehicle.wheelbase

    def steer(self, angle: float, speed: float) -> float:
        if not self.full_lock:
            return 0.0
        share = -_wheel_beside(angle, -self._half_track) / self._lock(speed)
        return min(max(share, -1.0), 1.0)  # CARLA takes any value unchecked

    def angle(self, steer: float, speed: float) -> float:
        return _wheel_beside(-steer * self._lock(speed), self._half_track)

    def _lock(self, speed: float) -> float:
        known = abs(speed) if math.isfinite(speed) else 0.0
        return self.full_lock * float(np.interp(known, self._speeds, self._shares))


def _wheel_beside(angle: float, outwards: float) -> float:
    """Ackermann geometry: the cotangents of two wheels differ by their distance in wheelbases."""
    return math.atan2(math.sin(angle), math.cos(angle) + outwards * abs(math.sin(angle)))
