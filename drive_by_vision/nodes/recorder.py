"""Records the camera and the commands while a person drives, and builds the map at the end."""

from __future__ import annotations

import array
import importlib
import math
import time
from functools import partial
from pathlib import Path
from typing import Any

import cv2
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import serialize_message
from sensor_msgs.msg import CompressedImage

from drive_by_vision.core.errors import InputError
from drive_by_vision.nodes import images, supervision
from drive_by_vision.nodes.base import ERROR, OK, WARN, BaseNode
from drive_by_vision.nodes.map_building import build_map_from, check_map_is_new
from drive_by_vision.recordings.bags.recorder import BagRecorder

_JPEG = [cv2.IMWRITE_JPEG_QUALITY, 92]  # raw, 640x480 at 30 Hz would be 1.7 GB a minute
_COMPRESSED = "sensor_msgs/msg/CompressedImage"
_CHECK_PERIOD = 0.25  # s
_LONGEST_GAP = 1.0  # s without a picture, after which driving on would leave a hole in the map
_ANY_PUBLISHER = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


class RecorderNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("recorder", car_from_map=False)
        self._map = Path(self.map_file())
        check_map_is_new(self._map)
        wanted = self.settings.recording
        names = [wanted.command_topic or "cmd_vel", wanted.odom_topic or "odom"]
        names += [wanted.fix_topic or "fix", images.INFO_TOPIC]
        self._unseen = {self.resolve_topic_name(name) for name in names if name != "none"}
        self._command_topic = self.resolve_topic_name(names[0]) if names[0] != "none" else ""
        self._image_topic = f"{self.resolve_topic_name(images.RAW_TOPIC)}/compressed"
        dated = self._map.with_name(f"{self._map.stem}_{time.strftime('%Y-%m-%d_%H-%M-%S')}")
        path = Path(self.settings.teleop.recording or dated)
        if path.resolve() == self._map.resolve():
            raise InputError(f"{path}: is named as both the recording and the map")
        self._bag = BagRecorder(path)
        self._failure, self._camera_problem = "", ""
        self._pictured_at = -math.inf
        self._hold = supervision.Hold(self, "recorder")
        images.ImageFeed(self, self._on_image)
        self.every(_CHECK_PERIOD, self._check)
        self.get_logger().info(f"recording to {path}; Ctrl-C ends it and builds {self._map}")

    def close(self) -> None:
        self._hold.set("the recording has ended")
        self._bag.close()
        if not self._bag.counts[self._image_topic]:
            raise InputError(f"{self._bag.path}: no picture was recorded, so there is no map")
        build_map_from(self._bag.path, self._map, self.settings)

    def _on_image(self, message: Any) -> None:
        if not isinstance(message, CompressedImage):
            try:
                jpeg = cv2.imencode(".jpg", images.read_image(message), _JPEG)[1]
            except InputError as error:
                self._camera_problem = f"unusable image: {error}"
                return
            message = CompressedImage(header=message.header, format="bgr8; jpeg compressed bgr8")
            message.data = array.array("B", jpeg.tobytes())
        self._write(self._image_topic, _COMPRESSED, serialize_message(message))
        self._pictured_at, self._camera_problem = time.monotonic(), ""
        self.count_result()

    def _write(self, topic: str, type_name: str, data: bytes) -> None:
        try:
            self._bag.write(topic, type_name, self.get_clock().now().nanoseconds, data)
        except InputError as error:
            self._failure = str(error)

    def _check(self) -> None:
        self._subscribe_to_newcomers()
        problem = self._failure
        if not problem and time.monotonic() - self._pictured_at > _LONGEST_GAP:
            problem = self._camera_problem or "the recorder gets no pictures"
        if not problem and self._command_topic in self._unseen:
            problem = f"the recorder finds no commands on {self._command_topic}"
        self._hold.set(problem)
        level = ERROR if self._failure else WARN if problem else OK
        self.report(level, problem or f"recording to {self._bag.path}")

    def _subscribe_to_newcomers(self) -> None:
        """By their publishers' types, since a car's own driver may have any kind of command."""
        for topic in sorted(self._unseen):
            for offer in self.get_publishers_info_by_topic(topic)[:1]:
                package, _, name = offer.topic_type.split("/")
                try:
                    kind = getattr(importlib.import_module(f"{package}.msg"), name)
                except (ImportError, AttributeError):
                    self._failure = f"{topic} cannot be recorded: {package} is not installed"
                    continue
                write = partial(self._write, topic, offer.topic_type)
                self.create_subscription(kind, topic, write, _ANY_PUBLISHER, raw=True)
                self._unseen.remove(topic)
