"""Images in; tracked signs, landmarks and vehicles out. With no detector set, it ends at once."""

from __future__ import annotations

import math
import os
from typing import Any

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.sightings import Outlook
from drive_by_vision.nodes import images, messages, topics
from drive_by_vision.nodes.base import ERROR, OK, BaseNode
from drive_by_vision.nodes.outlooks import OutlookPublisher

_NICENESS = 5  # where cores are short, the nodes that steer come first
_JITTER = 0.85  # share of its period after which a picture is taken, since they come unevenly


class DetectorNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("detector", waits_for=topics.IMAGE.name)
        if not self.settings.detects:
            self.get_logger().info("off; to obey signs, add detector:=dense")
            self.finished = True
            return
        from drive_by_vision.detection import Lookout  # slow, and an idle node is spared it

        self._lookout = Lookout(self.settings)
        os.nice(_NICENESS)
        self._looked_at = -math.inf
        self._outlooks = OutlookPublisher(self)
        self._camera = images.LensFeed(self)
        images.ImageFeed(self, self._on_image)

    def _on_image(self, message: Any) -> None:
        time = messages.seconds(message.header.stamp)
        least_gap = 0.0 if self.lockstep else _JITTER / self.settings.ros.detector_rate
        if 0 < time - self._looked_at < least_gap:
            return
        self._looked_at = time
        try:
            outlook = self._lookout.step(images.read_image(message), time, self._camera.lens)
        except InputError as error:
            outlook = Outlook(time, reason=f"the detector failed: {error}")
        self._outlooks.publish(message.header, outlook)
        self.count_result()
        remark = "; no detections topic, since vision_msgs is not installed"
        words = outlook.reason or "looking" + remark * (not self._outlooks.has_boxes)
        self.report(ERROR if outlook.reason else OK, words)
