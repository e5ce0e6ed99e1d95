"""Throttle and brake for a car that takes no speed command."""

from __future__ import annotations

from typing import NamedTuple

from drive_by_vision.core.actuators import Actuators
from drive_by_vision.core.settings import Settings

_GAIN = 3.0  # m/s^2 for each m/s of error
_INTEGRAL_GAIN = 2.0  # m/s^2 for each m of error; it learns drag and slope
_ROLLING = 0.3  # m/s; below this the gear may change
_MAX_PERIOD = 0.25  # s


class Pedals(NamedTuple):
    throttle: float = 0.0  # 0 to 1
    brake: float = 1.0
    reverse: bool = False


class SpeedLoop:
    """Makes the car follow its commands with `vehicle.speed_lag`, as the pipeline assumes."""

    def __init__(self, settings: Settings) -> None:
        self._carla = settings.carla
        self._model = Actuators(settings.vehicle)
        self._time: float | None = None
        self._resistance = 0.0

    def stop(self) -> Pedals:
        self._time, self._resistance = None, 0.0
        return Pedals()

    def step(self, time: float, wanted: float, measured: float) -> Pedals:
        way = -1.0 if wanted < 0 else 1.0
        speed = way * measured
        if wanted == 0 or speed < -_ROLLING:
            return self.stop()
        before, self._time = self._time, time
        if before is None or not 0 < time - before <= _MAX_PERIOD:
            self._model.speed, before = speed, time - 0.05
        period, expected = time - before, self._model.speed
        self._model.command(abs(wanted), 0.0)
        self._model.advance(period)
        error = expected - speed
        acceleration = (self._model.speed - expected) / period + _GAIN * error + self._resistance
        throttle = acceleration / self._carla.full_throttle
        brake = -acceleration / self._carla.full_brake
        if max(throttle, brake) < 1:  # a pedal on the floor can do no more
            self._resistance += _INTEGRAL_GAIN * error * period
        return Pedals(min(max(throttle, 0.0), 1.0), min(max(brake, 0.0), 1.0), way < 0)
