"""How a taught drive moved from frame to frame, from whatever it recorded."""

from __future__ import annotations

import math

from drive_by_vision.core.actuators import Actuators
from drive_by_vision.core.geometry import Pose, arc
from drive_by_vision.core.settings import VehicleSettings
from drive_by_vision.maps.keyframe_map import Motion
from drive_by_vision.recordings import Drive, Frame

MAX_GAP = 2.0  # s without pictures, across which only a pose tells the way
_MAX_SPEED = 100.0  # m/s; a pose that moves faster has jumped, as when odometry is reset


def motion_of(drive: Drive) -> Motion:
    if "pose" in drive.signals or ("measured_speed" in drive.signals and has_steering(drive)):
        return "odometry"
    if "speed" in drive.signals and has_steering(drive):
        return "pedal" if drive.speed_is_pedal else "commands"
    return "none"


def has_steering(drive: Drive) -> bool:
    return not drive.signals.isdisjoint(("steering", "yaw_rate"))


def steering_in(frame: Frame, vehicle: VehicleSettings) -> float | None:
    """What turns this vehicle, from the other kind's command where its own was not recorded."""
    speed = frame.measured_speed if frame.speed is None else frame.speed
    if vehicle.is_differential:
        if frame.yaw_rate is None and frame.steering is not None and speed is not None:
            return speed * math.tan(frame.steering) / vehicle.wheelbase
        return frame.yaw_rate
    if frame.steering is None and frame.yaw_rate is not None and speed:
        return math.atan(frame.yaw_rate * vehicle.wheelbase / speed)
    return frame.steering


class Odometer:
    def __init__(self, vehicle: VehicleSettings) -> None:
        self._vehicle = vehicle
        self._wheels = Actuators(vehicle)
        self._last: Frame | None = None
        self.speed = 0.0

    def advance(self, frame: Frame) -> Pose:
        """The motion since the last frame."""
        last, self._last = self._last, frame
        step = Pose()
        if last is not None:
            period = frame.time - last.time
            distance, steering = self._wheels.advance(period)
            if frame.measured_speed is not None:
                before = (
                    frame.measured_speed if last.measured_speed is None else last.measured_speed
                )
                distance = period * (before + frame.measured_speed) / 2
            elif frame.speed is None and last.speed is None:
                distance = period * self.speed
            distance *= period <= MAX_GAP
            step = arc(
                distance, self._vehicle.turn(distance, steering, period * (period <= MAX_GAP))
            )
            if frame.pose is not None and last.pose is not None:
                measured = frame.pose.seen_from(last.pose)
                if math.hypot(measured.x, measured.y) < _MAX_SPEED * period:
                    step = measured
            self.speed = step.x / period
        told = steering_in(frame, self._vehicle)
        self._wheels.command(
            self._wheels.commanded_speed if frame.speed is None else frame.speed,
            self._wheels.commanded_steering if told is None else told,
        )
        return step
