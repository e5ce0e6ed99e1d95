"""Images in, a Fix out."""

from __future__ import annotations

import math
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import NavSatFix, NavSatStatus

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.core.values import Fix
from drive_by_vision.localization import Localizer
from drive_by_vision.localization.no_map import NoMap
from drive_by_vision.mapping.any_map import load_map_for
from drive_by_vision.nodes import channels, images, messages, topics
from drive_by_vision.nodes.base import ERROR, OK, WARN, BaseNode
from drive_by_vision.nodes.commands import CommandListener
from drive_by_vision.nodes.poses import PosePublisher


class LocalizerNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("localizer", waits_for=topics.IMAGE.name)
        any_map = (
            None
            if self.settings.drives_without_map
            else load_map_for(self.map_file(), self.settings)
        )
        self._localizer = Localizer(any_map, self.settings) if any_map else NoMap()
        self._poses = PosePublisher(self, any_map.annotations.origin if any_map else None)
        self._image: Any = None
        self._info: Any = None
        self._odometry: Any = None
        self._lens: Intrinsics | None = None
        self._unanswered: Time | None = None
        self._publish_fix = channels.FIX.publisher(self)
        self._camera = images.LensFeed(self, self._on_info)
        self.subscribe(topics.ODOM, self._on_odometry, images.sensor_qos(self))
        if self.settings.localization.fuse_gps:
            self.subscribe(topics.GPS, self._on_gps, qos_profile_sensor_data)
        CommandListener(self, self._on_command)
        images.ImageFeed(self, self._on_image)

    def _on_info(self, message: Any) -> None:
        self._info, lens = message, self._camera.lens
        if lens is not None and lens != self._lens:
            self._lens = lens
            self._localizer.set_intrinsics(lens)
        elif lens is None and message.k[0] > 0:
            model = message.distortion_model
            unusable = f"the CameraInfo ({model!r}) is no lens that we know; the config's is used"
            self.get_logger().warning(unusable, once=True)
        self._step()

    def _on_odometry(self, message: Any) -> None:
        self._odometry = message
        self._step()

    def _on_gps(self, message: Any) -> None:
        if message.status.status < NavSatStatus.STATUS_FIX:
            return
        variance = (message.position_covariance[0] + message.position_covariance[4]) / 2
        is_told = message.position_covariance_type != NavSatFix.COVARIANCE_TYPE_UNKNOWN
        deviation = math.sqrt(variance) if is_told and variance > 0 else None
        time = messages.seconds(message.header.stamp)
        self._localizer.gps(message.latitude, message.longitude, time, deviation)

    def _on_command(self, stamp: Time, speed: float, steering: float) -> None:
        # The bridge answers a non-finite command with neutral.
        self._localizer.commanded(*((speed, steering) if math.isfinite(speed) else (0.0, 0.0)))
        if stamp == self._unanswered:
            self._unanswered = None
        self._step()

    def _on_image(self, message: Any) -> None:
        self._image = message
        self._step()

    def _step(self) -> None:
        if self._image is None or (self.lockstep and not self._has_all_inputs()):
            return
        message, self._image = self._image, None
        stamp = self._unanswered = message.header.stamp
        time = messages.seconds(stamp)
        try:
            fix = self._localizer.step(images.read_image(message), time, self._speed_at(time))
        except InputError as error:
            self._publish_fix(stamp, Fix(time, "lost", f"unusable image: {error}"))
            self.report(ERROR, f"unusable image: {error}")
            return
        self._publish_fix(stamp, fix)
        self._poses.publish(stamp, fix)
        is_deaf = self.settings.localization.fuse_gps and "gps" not in fix.source
        remark = "; no usable GPS on `fix`, on the pictures' clock" * is_deaf
        healthy = fix.state == "tracking" and not is_deaf
        self.report(OK if healthy else WARN, (fix.reason or fix.state) + remark)

    def _has_all_inputs(self) -> bool:
        """Topics overtake each other, and in lockstep their order must not matter."""
        companions = [self._info, self._odometry] if self.settings.ros.odometry else [self._info]
        return self._unanswered is None and all(
            message is not None and message.header.stamp == self._image.header.stamp
            for message in companions
        )

    def _speed_at(self, time: float) -> float | None:
        if self._odometry is None:
            return None
        speed = float(self._odometry.twist.twist.linear.x)
        age = abs(time - messages.seconds(self._odometry.header.stamp))
        return speed if age <= self.settings.control.timeout and math.isfinite(speed) else None
