"""Images in; tracked signs, landmarks and vehicles out. With no detector set, it ends at once."""

from __future__ import annotations

import math
import os

from builtin_interfaces.msg import Time

from drive_by_vision.core.detections import Detections
from drive_by_vision.ros.base import ERROR, OK
from drive_by_vision.ros.stage_node import StageNode
from drive_by_vision.ros.transport import messages, topics

_NICENESS = 5  # where cores are short, the nodes that steer come first
_JITTER = 0.85  # share of its period after which a picture is taken, since they come unevenly


class DetectorNode(StageNode):
    def __init__(self) -> None:
        super().__init__("detector", waits_for=topics.IMAGE.name)

    def start(self) -> None:
        os.nice(_NICENESS)
        self._looked_at = -math.inf
        remark = "; no detections topic, since vision_msgs is not installed"
        self._looking = "looking" + remark * (not topics.DETECTIONS.is_installed)

    def wants(self, stamp: Time) -> bool:
        time = messages.seconds(stamp)
        least_gap = 0.0 if self.lockstep else _JITTER / self.settings.ros.detector_rate
        if 0 < time - self._looked_at < least_gap:
            return False
        self._looked_at = time
        return True

    def show(self, _stamp: Time, detections: Detections) -> None:
        self.report(ERROR if detections.event else OK, detections.event or self._looking)
