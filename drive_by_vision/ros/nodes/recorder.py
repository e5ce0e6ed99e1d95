"""Records the camera and the commands while a person drives, and builds the map at the end."""

from __future__ import annotations

import math
import time
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import cv2
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import serialize_message
from sensor_msgs.msg import CompressedImage

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.values import Event
from drive_by_vision.recordings.bags.recorder import BagRecorder
from drive_by_vision.ros.base import ERROR, OK, WARN, BaseNode
from drive_by_vision.ros.nodes.map_building import build_map_from, map_to_teach
from drive_by_vision.ros.transport import images, supervision, topics
from drive_by_vision.safety import events

_JPEG = [cv2.IMWRITE_JPEG_QUALITY, 92]  # raw, 640x480 at 30 Hz would be 1.7 GB a minute
_CHECK_PERIOD = 0.25  # s
_LONGEST_GAP = 1.0  # s without a picture, after which driving on would leave a hole in the map
_ANY_PUBLISHER = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


class RecorderNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("recorder", car_from_map=False)
        self._map = map_to_teach(self.settings)
        wanted = self.settings.recording
        names = [wanted.command_topic or topics.CMD_VEL.name, wanted.odom_topic or topics.ODOM.name]
        names += [wanted.fix_topic or topics.GPS.name, topics.CAMERA_INFO.name]
        self._unseen = {self.resolve_topic_name(name) for name in names if name != "none"}
        self._command_topic = self.resolve_topic_name(names[0]) if names[0] != "none" else ""
        self._image_topic = images.compressed_topic(self).name
        dated = self._map.with_name(f"{self._map.stem}_{time.strftime('%Y-%m-%d_%H-%M-%S')}")
        path = Path(self.settings.teleop.recording or dated)
        if path.resolve() == self._map.resolve():
            raise InputError(f"{path}: is named as both the recording and the map")
        self._bag = BagRecorder(path)
        self._failure, self._camera_problem = "", ""
        self._pictured_at = -math.inf
        self._hold = supervision.Hold(self, "recorder")
        self._is_waiting = self.settings.teleop.wait_for_record
        self._building: Future[None] | None = None
        self.serve(topics.RECORD, self._on_record)
        images.ImageFeed(self, self._on_image)
        self.every(_CHECK_PERIOD, self._check)
        doing = (
            f"{events.RECORDER_WAITING().reason}, to record" if self._is_waiting else "recording"
        )
        self.get_logger().info(f"{doing} to {path}; Ctrl-C ends it and builds {self._map}")

    def close(self) -> None:
        self._hold.set(events.RECORDING_ENDED())
        if self._building:
            self._building.result()
        else:
            self._build()

    def _on_record(self, request: Any, response: Any) -> Any:
        if self._building:
            response.message = "the recording has ended; launch again to teach another"
        elif request.data:
            self._is_waiting, response.success = False, True
        elif not self._bag.counts[self._image_topic]:
            response.message = "no picture has been recorded yet"
        else:
            self._hold.set(events.RECORDING_ENDED())
            # In a thread, so that this node can go on saying how it stands.
            self._building, response.success = ThreadPoolExecutor(1).submit(self._build), True
        self._check()
        return response

    def _build(self) -> None:
        self._bag.close()
        if not self._bag.counts[self._image_topic]:
            raise InputError(f"{self._bag.path}: no picture was recorded, so there is no map")
        build_map_from(self._bag.path, self._map, self.settings)

    def _on_image(self, message: Any) -> None:
        if self._is_waiting or self._building:
            return
        if not isinstance(message, CompressedImage):
            try:
                message = images.jpeg_message(message.header, images.read_image(message), _JPEG)
            except InputError as error:
                self._camera_problem = f"unusable image: {error}"
                return
        self._write(self._image_topic, topics.COMPRESSED_IMAGE.type, serialize_message(message))
        self._pictured_at, self._camera_problem = time.monotonic(), ""
        self.count_result()

    def _write(self, topic: str, type_name: str, data: bytes) -> None:
        if self._is_waiting or self._building:
            return
        try:
            self._bag.write(topic, type_name, self.get_clock().now().nanoseconds, data)
        except InputError as error:
            self._failure = str(error)

    def _check(self) -> None:
        if self._building:
            self._report_on(self._building)
            return
        self._subscribe_to_newcomers()
        problem = self._problem()
        self._hold.set(problem)
        level = ERROR if self._failure else WARN if problem else OK
        self.report(level, problem or f"recording to {self._bag.path}")

    def _problem(self) -> Event | None:
        if self._failure:
            return events.RECORDER_TROUBLE(self._failure)
        if self._is_waiting:
            return events.RECORDER_WAITING()
        if time.monotonic() - self._pictured_at > _LONGEST_GAP:
            return events.RECORDER_TROUBLE(self._camera_problem or "the recorder gets no pictures")
        if self._command_topic in self._unseen:
            return events.RECORDER_TROUBLE(
                f"the recorder finds no commands on {self._command_topic}"
            )
        return None

    def _report_on(self, building: Future[None]) -> None:
        if not building.done():
            self.report(OK, Event(events.RECORDING_ENDED.code, f"building {self._map}"))
        elif error := building.exception():
            self.report(ERROR, str(error))
        else:
            self.report(OK, Event(events.RECORDING_ENDED.code, f"built {self._map}"))

    def _subscribe_to_newcomers(self) -> None:
        """By their publishers' types, since a car's own driver may have any kind of command."""
        for topic in sorted(self._unseen):
            for offer in self.get_publishers_info_by_topic(topic)[:1]:
                try:
                    kind = topics.load_type(offer.topic_type)
                except (ImportError, AttributeError):
                    package = offer.topic_type.partition("/")[0]
                    self._failure = f"{topic} cannot be recorded: {package} is not installed"
                    continue
                write = partial(self._write, topic, offer.topic_type)
                self.create_subscription(kind, topic, write, _ANY_PUBLISHER, raw=True)
                self._unseen.remove(topic)
