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
    if "pose" in drive.signals or {"measured_speed", "steering"} <= drive.signals:
        return "odometry"
    if {"speed", "steering"} <= drive.signals:
        return "pedal" if drive.speed_is_pedal else "commands"
    return "none"


class Odometer:
    def __init__(self, vehicle: VehicleSettings) -> None:
        self._wheelbase = vehicle.wheelbase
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
            step = arc(distance, distance * math.tan(steering) / self._wheelbase)
            if frame.pose is not None and last.pose is not None:
                measured = frame.pose.seen_from(last.pose)
                if math.hypot(measured.x, measured.y) < _MAX_SPEED * period:
                    step = measured
            self.speed = step.x / period
        self._wheels.command(
            self._wheels.commanded_speed if frame.speed is None else frame.speed,
            self._wheels.commanded_steering if frame.steering is None else frame.steering,
        )
        return step
