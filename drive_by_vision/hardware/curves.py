"""Between SI units and what a board is told.

A throttle is microseconds from neutral, or ERPM on a VESC. Positive is always forwards.
"""

from __future__ import annotations

import math

import numpy as np

from drive_by_vision.core.settings import Settings
from drive_by_vision.core.settings.servo import ServoSettings

# Slower commands are a stop, or rounding noise would be lifted over the dead band.
_STANDSTILL = 0.005  # m/s


def steering_pulse(settings: Settings, angle: float) -> float:
    limit = settings.vehicle.max_steering
    angles, pulses = _steering_points(settings)
    return float(np.interp(min(max(angle, -limit), limit), angles, pulses))


def steering_angle(settings: Settings, pulse: float) -> float:
    angles, pulses = _steering_points(settings)
    if pulses[0] > pulses[-1]:
        angles, pulses = angles[::-1], pulses[::-1]
    return float(np.interp(pulse, pulses, angles))


def throttle_for(settings: Settings, speed: float) -> float:
    servo = settings.servo
    size = min(abs(speed), settings.vehicle.max_speed)
    if size < _STANDSTILL or (speed < 0 and not servo.allow_reverse):
        return 0.0
    if servo.protocol == "vesc":
        return math.copysign(max(size * servo.erpm_per_speed, servo.min_erpm), speed)
    speeds, throttles = _throttle_points(servo)
    return math.copysign(np.interp(size, speeds, throttles), speed)


def speed_for(servo: ServoSettings, throttle: float) -> float:
    """The speed that an ESC gives."""
    speeds, throttles = _throttle_points(servo)
    return math.copysign(np.interp(abs(throttle), throttles, speeds), throttle)


def throttle_pulse(servo: ServoSettings, throttle: float) -> float:
    return servo.throttle_neutral + (-throttle if servo.throttle_inverted else throttle)


def _steering_points(settings: Settings) -> tuple[list[float], list[float]]:
    servo, usual = settings.servo, settings.vehicle.max_steering
    return (
        [-(servo.right_angle or usual), 0.0, servo.left_angle or usual],
        [servo.steering_right, servo.steering_centre, servo.steering_left],
    )


def _throttle_points(servo: ServoSettings) -> tuple[list[float], list[float]]:
    return [0.0, *servo.curve_speeds], [servo.dead_band, *servo.curve_throttles]
