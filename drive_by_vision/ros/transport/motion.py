"""The car's own motion at the time of a picture, from `odom` and `imu`."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from typing import Any

from rclpy.qos import QoSProfile, qos_profile_sensor_data

from drive_by_vision.core.gyro import Gyro, mean_rate
from drive_by_vision.ros.base import BaseNode
from drive_by_vision.ros.transport import messages, topics
from drive_by_vision.safety.odometry_check import OdometryCheck

_HISTORY = 400  # samples; a second of a fast IMU
_PATIENCE = 50  # samples without a yaw rate, before that is said


class MotionFeed:
    def __init__(self, node: BaseNode, qos: QoSProfile, on_odometry: Callable[[Any], None]) -> None:
        self.check = OdometryCheck(node.settings.vehicle.wheelbase)
        self._node, self._on_read = node, on_odometry
        self._odometry: Any = None
        self._gyro, self._unusable = Gyro(), 0
        self._times: deque[float] = deque(maxlen=_HISTORY)
        self._rates: deque[float] = deque(maxlen=_HISTORY)
        self._pictured_at: float | None = None
        node.subscribe(topics.ODOM, self._on_odometry, qos)
        # In lockstep the order of messages must not matter, and a gyro's do not pair with pictures.
        if node.settings.ros.gyro and not node.lockstep:
            node.subscribe(topics.IMU, self._on_imu, qos_profile_sensor_data)

    def speed_at(self, time: float) -> float | None:
        settings = self._node.settings
        if self._odometry is None or settings.ros.odom == "ignored":
            return None
        speed = settings.ros.odom_sign * float(self._odometry.twist.twist.linear.x)
        age = abs(time - messages.seconds(self._odometry.header.stamp))
        is_usable = age <= settings.control.timeout and math.isfinite(speed)
        return self.check.checked(time, speed) if is_usable else None

    def yaw_rate_until(self, time: float) -> float | None:
        """The mean since the last call, which was for the last picture that was not skipped."""
        start, self._pictured_at = self._pictured_at, time
        return mean_rate(self._times, self._rates, time if start is None else start, time)

    def _on_odometry(self, message: Any) -> None:
        self._odometry = message
        self._on_read(message)

    def _on_imu(self, message: Any) -> None:
        time, rate = messages.seconds(message.header.stamp), self._gyro.yaw_rate(message)
        if math.isnan(rate):
            self._unusable += 1
            if self._unusable == _PATIENCE:
                self._node.get_logger().warning(
                    "`imu` is ignored: it needs a rate in rad/s, and gravity in m/s^2 to show up"
                )
            return
        if self._times and time < self._times[-1]:  # the clock has jumped back
            self._times.clear()
            self._rates.clear()
        self._times.append(time)
        self._rates.append(rate)
