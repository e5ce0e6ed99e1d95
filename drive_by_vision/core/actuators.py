"""What the wheels do when told: they follow their commands with a lag."""

from __future__ import annotations

import math
from dataclasses import replace

from drive_by_vision.core.settings import VehicleSettings


class Actuators:
    def __init__(self, vehicle: VehicleSettings) -> None:
        self._vehicle = vehicle
        if vehicle.is_differential:  # the same two motors drive and steer
            self._vehicle = replace(vehicle, steering_lag=vehicle.speed_lag, steering_play=0.0)
        self.commanded_speed = self.commanded_steering = 0.0
        self.speed = self.steering = 0.0
        self._slack = 0.0  # of the servo, left of the wheels

    def command(self, speed: float, steering: float) -> None:
        self.commanded_speed, self.commanded_steering = speed, steering

    def advance(self, period: float) -> tuple[float, float]:
        """Let time pass; gives the distance driven and the mean steering."""
        vehicle, before = self._vehicle, self.steering
        wanted = vehicle.speed_gain * self.commanded_speed
        self.speed, mean_speed = _follow(self.speed, wanted, vehicle.speed_lag, period)
        wanted = vehicle.servo_angle(self.commanded_steering)
        servo, mean = _follow(before + self._slack, wanted, vehicle.steering_lag, period)
        self.steering, mean_steering = (
            min(max(before, one - vehicle.steering_play), one + vehicle.steering_play)
            for one in (servo, mean)
        )
        self._slack = servo - self.steering
        return mean_speed * period, mean_steering


def _follow(value: float, target: float, lag: float, period: float) -> tuple[float, float]:
    """A first-order lag's value after the period, and its mean over it."""
    if period <= 0:
        return value, value
    kept = math.exp(-period / lag) if lag > 0 else 0.0
    return target + (value - target) * kept, target + (value - target) * (1 - kept) * lag / period
