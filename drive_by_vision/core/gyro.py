"""The car's yaw rate from a sensor_msgs/Imu, read alike from a bag and from a live topic."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import Any

_LEVEL_FRAMES = ("base_link", "base_footprint")
_GRAVITY = (7.0, 13.0)  # m/s^2. A driver that counts in g is apt to count in degrees too
_STRAIGHT = 0.2  # rad/s; in a faster turn the sideways acceleration tilts what seems to be up
_NO_ESTIMATE = -1  # as the first element of a covariance
_MAX_GAP = 0.15  # s without a sample


class Gyro:
    """An IMU may be mounted any way up, so the rate is taken about the mean of its gravity."""

    def __init__(self) -> None:
        self._up, self._count = [0.0, 0.0, 0.0], 0

    def yaw_rate(self, message: Any) -> float:
        """In rad/s, positive left. NaN where the message has no rate, or does not show up."""
        rate, force = (
            (one.x, one.y, one.z) for one in (message.angular_velocity, message.linear_acceleration)
        )
        turning = math.hypot(*rate)
        if message.angular_velocity_covariance[0] == _NO_ESTIMATE or not math.isfinite(turning):
            return math.nan
        if message.header.frame_id.rpartition("/")[2] in _LEVEL_FRAMES:
            return float(rate[2])
        has_force = message.linear_acceleration_covariance[0] != _NO_ESTIMATE and any(force)
        if has_force and math.isfinite(sum(force)) and (turning < _STRAIGHT or not self._count):
            self._count += 1
            self._up = [
                mean + (one - mean) / self._count for mean, one in zip(self._up, force, strict=True)
            ]
        gravity = math.hypot(*self._up)
        if not _GRAVITY[0] < gravity < _GRAVITY[1]:
            return math.nan
        return float(sum(a * b for a, b in zip(rate, self._up, strict=True)) / gravity)


def mean_rate(
    times: Sequence[float], rates: Sequence[float], start: float, end: float
) -> float | None:
    """Each sample stands for the time since the one before it. None across an outage."""
    first, last = bisect_right(times, start), bisect_right(times, end)
    if not last or end - times[last - 1] > _MAX_GAP or end < start:
        return None
    turned, reached = 0.0, start
    for index in range(first, last):
        if times[index] - reached > _MAX_GAP:
            return None
        turned, reached = turned + rates[index] * (times[index] - reached), times[index]
    latest = rates[last - 1]
    return float((turned + latest * (end - reached)) / (end - start) if end > start else latest)
