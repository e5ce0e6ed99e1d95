"""How an Outlook travels: whole in a status, and as vision_msgs where that package exists."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from std_msgs.msg import Header

from drive_by_vision.core.sightings import Outlook, Sighting, Slopes
from drive_by_vision.nodes import messages, topics
from drive_by_vision.nodes.base import BaseNode


class OutlookPublisher:
    def __init__(self, node: BaseNode) -> None:
        self._status = node.publisher(topics.OUTLOOK, node.qos())
        self.has_boxes = topics.DETECTIONS.is_installed
        if self.has_boxes:
            self._boxes = node.publisher(topics.DETECTIONS, node.qos())

    def publish(self, header: Header, outlook: Outlook) -> None:
        values = {"sightings": list(map(asdict, outlook.sightings)), "view": outlook.view}
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if outlook.reason else DiagnosticStatus.OK,
            name="outlook",
            message=outlook.reason,
            values=[messages.json_pair(name, value) for name, value in values.items()],
        )
        self._status.publish(DiagnosticArray(header=header, status=[status]))
        if self.has_boxes and not outlook.reason:
            detections = [_detection(header, one) for one in outlook.sightings]
            self._boxes.publish(self._boxes.msg_type(header=header, detections=detections))


def subscribe_to_outlooks(node: BaseNode, callback: Callable[[Time, Outlook], None]) -> None:
    def on_status(message: Any) -> None:
        status = messages.read_status(message)
        status["sightings"] = tuple(map(_sighting, status["sightings"]))
        callback(message.header.stamp, Outlook(**status, reason=message.status[0].message))

    node.subscribe(topics.OUTLOOK, on_status, node.qos())


def _sighting(values: dict[str, Any]) -> Sighting:
    values.update(box=tuple(values["box"]), velocity=tuple(values["velocity"]))
    values.update(slopes=Slopes(*values["slopes"]))
    return Sighting(**values)


def _detection(header: Header, sighting: Sighting) -> Any:
    from vision_msgs.msg import Detection2D, ObjectHypothesisWithPose

    left, top, right, bottom = map(float, sighting.box)
    result = ObjectHypothesisWithPose()
    result.hypothesis.class_id, result.hypothesis.score = sighting.category, float(sighting.score)
    message = Detection2D(header=header, results=[result], id=str(sighting.track))
    middle = message.bbox.center.position
    middle.x, middle.y = (left + right) / 2, (top + bottom) / 2
    message.bbox.size_x, message.bbox.size_y = right - left, bottom - top
    return message
