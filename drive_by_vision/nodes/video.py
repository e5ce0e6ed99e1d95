"""Images and their trajectories in, an MP4 out. It only listens, so it cannot disturb a drive."""

from __future__ import annotations

from collections import deque
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from builtin_interfaces.msg import Time
from sensor_msgs.msg import CameraInfo
from std_msgs.msg import String

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.core.sightings import Outlook
from drive_by_vision.core.values import Command, Trajectory
from drive_by_vision.nodes import images, links
from drive_by_vision.nodes.base import ERROR, LATCHED, LOCKSTEP_DEPTH, OK, BaseNode
from drive_by_vision.nodes.commands import subscribe_to_decisions
from drive_by_vision.nodes.outlooks import subscribe_to_outlooks
from drive_by_vision.recordings.video_writer import video_writer
from drive_by_vision.vision.overlay import annotated, draw_boxes, draw_direction

_STALE = 0.3  # s, after which a box is no longer where its thing is


class VideoNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("video", waits_for=links.TRAJECTORY.topic)
        self._lens: Intrinsics | None = None
        self._decision: Command | None = None
        self._open = ExitStack()
        self._write = self._open.enter_context(video_writer(Path(self.settings.ros.video_file)))
        pairs = links.StampPairs(self._on_frame)
        images.ImageFeed(self, lambda message: pairs.add(0, message.header.stamp, message))
        links.TRAJECTORY.subscribe(self, lambda stamp, path: pairs.add(1, stamp, path))
        subscribe_to_decisions(self, self._on_decision)
        self._outlooks: deque[Outlook] = deque(maxlen=LOCKSTEP_DEPTH)
        self._direction = ""
        subscribe_to_outlooks(self, lambda _stamp, outlook: self._outlooks.append(outlook))
        self.create_subscription(String, "directions", self._on_direction, LATCHED)
        qos = images.sensor_qos(self)
        self.create_subscription(CameraInfo, images.INFO_TOPIC, self._on_info, qos)

    def close(self) -> None:
        self._open.close()

    def _on_info(self, message: Any) -> None:
        self._lens = images.read_info(message)

    def _on_direction(self, message: Any) -> None:
        self._direction = message.data

    def _on_decision(self, _stamp: Time, decision: Command) -> None:
        self._decision = decision

    def _on_frame(self, message: Any, trajectory: Trajectory) -> None:
        try:
            image = images.read_image(message)
        except InputError as error:
            self.report(ERROR, f"unusable image: {error}")
            return
        frame = annotated(image, trajectory, self._decision, self.settings, self._lens)
        outlook = min(self._outlooks, key=lambda one: abs(one.time - trajectory.time), default=None)
        if outlook and abs(outlook.time - trajectory.time) < _STALE:
            draw_boxes(frame, outlook.sightings, frame.shape[1] / image.shape[1])
        draw_direction(frame, self._direction)
        self._write(frame, trajectory.time)
        self.count_result()
        self.report(OK, f"writing {self.settings.ros.video_file}")
