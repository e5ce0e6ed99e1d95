"""Pictures, commands and speeds as the ROS messages of a bag, made without ROS."""

from __future__ import annotations

import time
from typing import Any

import cv2
import numpy as np

from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import CameraFrame, Command
from drive_by_vision.pipeline.teaching import JPEG_QUALITY, TeachingSession
from drive_by_vision.recordings.bags.message_types import known_types

_UNKNOWN_POSE = (np.eye(6) * 1e6).ravel()


class Recorder:
    """Takes times of the steady clock. A Pi's date jumps when it finds a network; these do not."""

    def __init__(self, settings: Settings) -> None:
        self.session = TeachingSession(settings)
        self._is_differential = settings.vehicle.is_differential
        self._types = known_types()
        self._epoch = time.time_ns() - time.monotonic_ns()

    def step(self, frame: CameraFrame) -> None:
        if frame.event or not self.session.is_recording:
            return
        _, jpeg = cv2.imencode(".jpg", frame.image, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])
        picture = {"format": "jpeg", "data": jpeg.ravel()}
        self._write("/camera/image_raw/compressed", "sensor_msgs/CompressedImage", frame, picture)
        if frame.speed is not None:
            point, turn = self._new("Point", 0.0, 0.0, 0.0), self._new("Quaternion", 0, 0, 0, 1.0)
            pose = self._new("PoseWithCovariance", self._new("Pose", point, turn), _UNKNOWN_POSE)
            twist = self._new("TwistWithCovariance", self._twist(frame.speed, 0.0), np.zeros(36))
            odometry = {"child_frame_id": "base_link", "pose": pose, "twist": twist}
            self._write("/odom", "nav_msgs/Odometry", frame, odometry)

    def on_command(self, command: Command) -> None:
        if self._is_differential:
            twist = self._twist(command.speed, command.yaw_rate)
            self._write("/cmd_vel", "geometry_msgs/TwistStamped", command, {"twist": twist})
        else:
            kind = self._types.types["ackermann_msgs/msg/AckermannDrive"]
            drive = kind(command.steering, 0.0, command.speed, 0.0, 0.0)
            self._write("/drive", "ackermann_msgs/AckermannDriveStamped", command, {"drive": drive})

    def _twist(self, speed: float, yaw_rate: float) -> Any:
        linear, angular = self._new("Vector3", speed, 0, 0), self._new("Vector3", 0, 0, yaw_rate)
        return self._new("Twist", linear, angular)

    def _new(self, name: str, *fields: Any) -> Any:
        return self._types.types[f"geometry_msgs/msg/{name}"](*fields)

    def _write(
        self, topic: str, kind: str, dated: CameraFrame | Command, fields: dict[str, Any]
    ) -> None:
        types, kind = self._types.types, kind.replace("/", "/msg/")
        stamp = self._epoch + round(dated.time * 1e9)
        moment = types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
        frame_id = "camera" if kind.endswith("Image") else "base_link"
        message = types[kind](header=types["std_msgs/msg/Header"](moment, frame_id), **fields)
        self.session.write(topic, kind, stamp, bytes(self._types.serialize_cdr(message, kind)))
