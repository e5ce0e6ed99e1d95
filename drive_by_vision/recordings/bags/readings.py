"""What each kind of message says, in SI units with left positive."""

from __future__ import annotations

import math
from typing import Any

from drive_by_vision.core.intrinsics import Intrinsics

_STANDING = 1e-3  # m/s
_NO_FIX = -1  # NavSatStatus; the -2 of an unset status is not a refusal
_DISTORTION_MODELS = {
    "": "plumb_bob",
    "plumb_bob": "plumb_bob",
    "rational_polynomial": "rational_polynomial",
    "equidistant": "equidistant",
    "fisheye": "equidistant",
}


def twist_command(message: Any, *, wheelbase: float) -> tuple[float, float]:
    twist = getattr(message, "twist", message)
    speed, yaw_rate = twist.linear.x, twist.angular.z
    if abs(speed) < _STANDING:
        return speed, math.nan if yaw_rate else 0.0  # no wheel angle turns a car on the spot
    return speed, math.atan(wheelbase * yaw_rate / speed)


def ackermann_command(message: Any) -> tuple[float, float]:
    drive = getattr(message, "drive", message)
    return drive.speed, drive.steering_angle


def carla_command(message: Any, *, max_speed: float, max_steering: float) -> tuple[float, float]:
    control = getattr(message, "control", message)
    pedal = 0.0 if control.hand_brake or control.brake > control.throttle else control.throttle
    return pedal * max_speed * (-1 if control.reverse else 1), 0.0 - control.steer * max_steering


def odometry(message: Any) -> tuple[float, float, float, float]:
    """x, y, yaw and forward speed."""
    position, q = message.pose.pose.position, message.pose.pose.orientation
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)
    return position.x, position.y, yaw, message.twist.twist.linear.x


def fix(message: Any) -> tuple[float, float]:
    lat, lon = message.latitude, message.longitude
    usable = message.status.status != _NO_FIX and abs(lat) <= 90 and abs(lon) <= 360
    return (lat, lon) if usable else (math.nan, math.nan)


def intrinsics(info: Any, *, rectified: bool) -> Intrinsics | None:
    """None for a camera that was never calibrated, or a lens model we do not know."""
    if info is None:
        return None
    k, p, d = (getattr(info, name, getattr(info, name.upper(), [])) for name in "kpd")
    if rectified and p[0] > 0:
        lens, distortion = [p[0], p[5], p[2], p[6]], []
    else:
        lens, distortion = [k[0], k[4], k[2], k[5]], list(d) if any(d) else []
    model = _DISTORTION_MODELS.get(info.distortion_model.lower() if distortion else "")
    is_finite = all(map(math.isfinite, lens + distortion))
    if model is None or not is_finite or min(info.width, info.height, *lens[:2]) <= 0:
        return None
    fx, fy, cx, cy = map(float, lens)
    return Intrinsics(info.width, info.height, fx, fy, cx, cy, tuple(map(float, distortion)), model)
