"""What the wheels did between two pictures, given that commands reach them late."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from drive_by_vision.core.actuators import Actuators
from drive_by_vision.core.settings import VehicleSettings

_KEPT = 64  # periods; at 120 Hz still more than the longest delay


class WheelMotion(NamedTuple):
    distance: float  # m
    steering: float  # rad, the mean
    distance_by_delay: float  # the change of each for a second more of delay
    steering_by_delay: float


class MotionModel(Actuators):
    def __init__(self, vehicle: VehicleSettings) -> None:
        super().__init__(vehicle)
        # Time, the integrals of speed and steering, and those two.
        self._past = deque([(0.0, 0.0, 0.0, 0.0, 0.0)], maxlen=_KEPT)

    def roll(self, period: float, delay: float) -> WheelMotion:
        """Let time pass."""
        distance, steering = self.advance(period)
        if period <= 0:
            return WheelMotion(0.0, steering, 0.0, 0.0)
        now, gone, steered = np.add(self._past[-1][:3], (period, distance, steering * period))
        self._past.append((now, gone, steered, self.speed, self.steering))
        times, *columns = np.array(self._past).T
        ends = (now - delay - period, now - delay)
        distance, steered, quicker, swing = (
            float(after - before)
            for before, after in (np.interp(ends, times, column) for column in columns)
        )
        return WheelMotion(distance, steered / period, -quicker, -swing / period)
