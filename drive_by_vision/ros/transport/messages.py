"""The stages' values as standard messages, and back.

Numbers are cast with float(), because Humble refuses NumPy's. A stamp is handed on as a message
and never rebuilt from seconds, which would lose its last digits.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TransformStamped, TwistStamped
from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import Imu
from std_msgs.msg import Header

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose
from drive_by_vision.core.settings.car import CameraSettings, VehicleSettings
from drive_by_vision.core.values import Command

CAR_FRAME = "base_link"  # the middle of the rear axle
MAP_FRAME = "map"
CAMERA_FRAME = "camera_optical_frame"
LATEST_TIME = 2**31 - 1  # s that a stamp can hold
_GIGA = 1_000_000_000
_PLANAR = np.ix_([0, 1, 5], [0, 1, 5])  # x, y and yaw among the six axes of a covariance


def nanoseconds(stamp: Time) -> int:
    return int(stamp.sec * _GIGA + stamp.nanosec)


def seconds(stamp: Time) -> float:
    return nanoseconds(stamp) / _GIGA


def stamp_at(time: float, after: Time | None = None) -> Time:
    return stamp_of(round(time * _GIGA) + (0 if after is None else nanoseconds(after)))


def stamp_of(total: int) -> Time:
    """From nanoseconds."""
    sec, nanosec = divmod(min(total, LATEST_TIME * _GIGA), _GIGA)
    return Time(sec=sec, nanosec=nanosec)


def pose_message(stamp: Time, frame: str, pose: Pose, covariance: Array) -> Any:
    message = PoseWithCovarianceStamped(header=Header(stamp=stamp, frame_id=frame))
    _write_pose(message.pose.pose, *pose)
    full = np.zeros((6, 6))
    full[_PLANAR] = covariance
    message.pose.covariance = full.ravel()
    return message


def read_pose(message: PoseWithCovarianceStamped) -> tuple[Pose, Array]:
    return _read_pose(message.pose.pose), np.reshape(message.pose.covariance, (6, 6))[_PLANAR]


def transform_message(stamp: Time, parent: str, child: str, pose: Pose) -> Any:
    message = TransformStamped(header=Header(stamp=stamp, frame_id=parent), child_frame_id=child)
    _write_planar(message.transform.translation, message.transform.rotation, *pose)
    return message


def optical_frame_message(stamp: Time, child: str, camera: CameraSettings) -> Any:
    """REP-103's optical axes are z ahead, x right and y down."""
    message = transform_message(stamp, CAR_FRAME, child, Pose(camera.forward))
    message.transform.translation.z = float(camera.height)
    # Half the Euler angles about z, x and z again.
    first, second = (camera.yaw - math.pi / 2) / 2, (-camera.pitch - math.pi / 2) / 2
    third, turn = camera.roll / 2, message.transform.rotation
    turn.x = math.sin(second) * math.cos(first - third)
    turn.y = math.sin(second) * math.sin(first - third)
    turn.z = math.cos(second) * math.sin(first + third)
    turn.w = math.cos(second) * math.cos(first + third)
    return message


def read_transform(message: TransformStamped) -> Pose:
    return _read_planar(message.transform.translation, message.transform.rotation)


def path_message(stamp: Time, frame: str, poses: Array, times: Array | None = None) -> Any:
    """Each pose is stamped with when the car should be there."""
    message = Path(header=Header(stamp=stamp, frame_id=frame))
    delays = [0.0] * len(poses) if times is None else times.tolist()
    for (x, y, yaw), delay in zip(poses.tolist(), delays, strict=True):
        point = PoseStamped()
        point.header.frame_id = frame
        # A stamp cannot hold NaN, so the position carries it on to the controller, which stops.
        sound = math.isfinite(delay)
        point.header.stamp = stamp_at(delay if sound else 0.0, after=stamp)
        _write_pose(point.pose, x if sound else math.nan, y, yaw)
        message.poses.append(point)
    return message


def read_path(message: Path) -> tuple[Array, Array]:
    """Rows of (x, y, yaw) with yaw unwrapped, and seconds from the path's own stamp."""
    poses = np.array([_read_pose(point.pose) for point in message.poses]).reshape(-1, 3)
    poses[:, 2] = np.unwrap(poses[:, 2])
    start = nanoseconds(message.header.stamp)
    times = [(nanoseconds(point.header.stamp) - start) / _GIGA for point in message.poses]
    return poses, np.array(times)


def twist_message(stamp: Time, speed: float, steering: float, wheelbase: float) -> Any:
    return velocity_message(stamp, speed, speed * math.tan(steering) / wheelbase)


def velocity_message(stamp: Time, speed: float, yaw_rate: float) -> Any:
    message = TwistStamped(header=Header(stamp=stamp, frame_id=CAR_FRAME))
    message.twist.linear.x, message.twist.angular.z = float(speed), float(yaw_rate)
    return message


def command_message(stamp: Time, command: Command, vehicle: VehicleSettings) -> Any:
    """A car's yaw rate follows from its wheel angle; a differential robot is told its own."""
    if vehicle.is_differential:
        return velocity_message(stamp, command.speed, command.yaw_rate)
    return twist_message(stamp, command.speed, command.steering, vehicle.wheelbase)


def read_twist(
    message: TwistStamped, vehicle: VehicleSettings
) -> tuple[float, float | None, float]:
    """The speed, the wheel angle, which is None at rest, and the yaw rate; all NaN if one is."""
    speed, yaw_rate = message.twist.linear.x, message.twist.angular.z
    if not (math.isfinite(speed) and math.isfinite(yaw_rate)):
        return math.nan, math.nan, math.nan  # atan makes an infinite yaw rate a plausible angle
    if not speed:
        return speed, None, yaw_rate if vehicle.is_differential else 0.0
    return speed, math.atan(yaw_rate * vehicle.wheelbase / speed), yaw_rate


def speed_message(stamp: Time, speed: float) -> Any:
    """Odometry from an encoder: a speed, and a pose marked as unknown."""
    message = Odometry(header=Header(stamp=stamp, frame_id="odom"), child_frame_id=CAR_FRAME)
    message.pose.covariance = (np.eye(6) * 1e6).ravel()
    message.twist.twist.linear.x = float(speed)
    return message


def gyro_message(stamp: Time, yaw_rate: float) -> Any:
    """A yaw rate alone, with the orientation and the acceleration marked as unknown."""
    message = Imu(header=Header(stamp=stamp, frame_id=CAR_FRAME))
    message.orientation_covariance[0] = message.linear_acceleration_covariance[0] = -1.0
    message.angular_velocity.z = float(yaw_rate)
    return message


def _write_pose(message: Any, x: float, y: float, yaw: float) -> None:
    _write_planar(message.position, message.orientation, x, y, yaw)


def _read_pose(message: Any) -> Pose:
    return _read_planar(message.position, message.orientation)


def _write_planar(place: Any, turn: Any, x: float, y: float, yaw: float) -> None:
    place.x, place.y = float(x), float(y)
    half = yaw / 2 if math.isfinite(yaw) else math.nan
    turn.z, turn.w = math.sin(half), math.cos(half)


def _read_planar(place: Any, turn: Any) -> Pose:
    sine = 2 * (turn.w * turn.z + turn.x * turn.y)
    return Pose(place.x, place.y, math.atan2(sine, turn.w**2 + turn.x**2 - turn.y**2 - turn.z**2))
