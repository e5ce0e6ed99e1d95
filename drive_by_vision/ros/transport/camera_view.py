"""The newest picture with what the car made of it. Nothing is decoded or drawn until asked for."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from builtin_interfaces.msg import Time
from std_msgs.msg import Header

from drive_by_vision.core.arrays import Image
from drive_by_vision.core.detections import Detections
from drive_by_vision.core.scans import Scan
from drive_by_vision.core.values import Command, Trajectory
from drive_by_vision.ros.base import LOCKSTEP_DEPTH, BaseNode
from drive_by_vision.ros.transport import channels, images, messages, scans, topics
from drive_by_vision.ros.transport.commands import subscribe_to_decisions
from drive_by_vision.ros.transport.synchronizer import TimeSynchronizer
from drive_by_vision.vision import overlay

_STALE = 0.3  # s, after which a box or a trajectory no longer belongs to the picture


class CameraView:
    def __init__(self, node: BaseNode, on_answered: Callable[[float], None] | None = None) -> None:
        """`on_answered` gets the time of each answered picture, which `draw` then gives."""
        self.number = 0  # of the picture that `draw` would give; 0 is none yet
        self.shown_at = self.decided_at = self._paired_at = -math.inf  # on the steady clock
        self.decision: Command | None = None
        self.direction = ""
        self._settings, self._on_answered = node.settings, on_answered
        self._shown: tuple[Any, Trajectory]
        self._unanswered = 1  # pictures since the last trajectory; the first waits for none
        self._detections: tuple[Detections, ...] = ()  # no deque, since another thread may draw
        self._scan = Scan(-math.inf)
        self._pairs = TimeSynchronizer(self._on_pair)
        images.ImageFeed(node, self._on_image)
        channels.TRAJECTORY.subscribe(node, lambda stamp, path: self._pairs.add(1, stamp, path))
        subscribe_to_decisions(node, self._on_decision)
        channels.subscribe_to_detections(node, self._on_detections)
        scans.subscribe_to_scans(node, self._on_scan)
        node.subscribe(topics.DIRECTIONS, self._on_direction)
        self._camera = images.LensFeed(node)

    def draw(self, *, captions: bool) -> tuple[Header, Image]:
        """Once `number` is above 0, from any thread. An unusable picture raises InputError."""
        message, trajectory = self._shown
        image = images.read_image(message)
        feet = self._scan.poses if abs(self._scan.time - trajectory.time) < _STALE else None
        frame = overlay.with_trajectory(image, trajectory, self._settings, self._camera.lens, feet)
        detections = min(
            self._detections, key=lambda one: abs(one.time - trajectory.time), default=None
        )
        if detections and abs(detections.time - trajectory.time) < _STALE:
            overlay.draw_boxes(frame, detections.objects, frame.shape[1] / image.shape[1])
        if captions:
            overlay.draw_caption(frame, trajectory, self.decision)
            overlay.draw_direction(frame, self.direction)
        return message.header, frame

    def _on_image(self, message: Any) -> None:
        stamp = message.header.stamp
        self._unanswered += 1
        self._pairs.add(0, stamp, message)
        if self._unanswered > 1 and time.monotonic() - self._paired_at > _STALE:
            self._show(message, Trajectory(messages.seconds(stamp), "waiting"))

    def _on_pair(self, message: Any, trajectory: Trajectory) -> None:
        self._paired_at, self._unanswered = time.monotonic(), 0
        self._show(message, trajectory)
        if self._on_answered:
            self._on_answered(trajectory.time)

    def _show(self, message: Any, trajectory: Trajectory) -> None:
        self._shown, self.shown_at = (message, trajectory), time.monotonic()
        self.number += 1

    def _on_decision(self, _stamp: Time, decision: Command) -> None:
        self.decision, self.decided_at = decision, time.monotonic()

    def _on_detections(self, _stamp: Time, detections: Detections) -> None:
        self._detections = (*self._detections, detections)[-LOCKSTEP_DEPTH:]

    def _on_scan(self, _stamp: Time, scan: Scan) -> None:
        self._scan = scan

    def _on_direction(self, message: Any) -> None:
        self.direction = message.data
