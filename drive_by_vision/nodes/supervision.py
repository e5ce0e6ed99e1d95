"""The private topics between the controller and the nodes that can stop the car."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import asdict

from std_msgs.msg import Empty, String

from drive_by_vision.control.devices import Request
from drive_by_vision.nodes import topics
from drive_by_vision.nodes.base import BaseNode

_DEPTH = 10  # a key press is said only once, and must not be pushed out by the next heartbeat


def request_publisher(node: BaseNode) -> Callable[[Request], None]:
    publisher = node.publisher(topics.REQUEST, _DEPTH)
    return lambda request: publisher.publish(String(data=json.dumps(asdict(request))))


def subscribe_to_requests(node: BaseNode, callback: Callable[[Request], None]) -> None:
    qos = _DEPTH if node.lockstep else node.qos_from_afar(_DEPTH)
    node.subscribe(
        topics.REQUEST, lambda message: callback(Request(**json.loads(message.data))), qos
    )


class Hold:
    """Tells the controller why the car must stand, or with "" that this part is ready."""

    def __init__(self, node: BaseNode, part: str) -> None:
        self.reason: str | None = None
        self._part = part
        self._publisher = node.publisher(topics.HOLD)

    def set(self, reason: str) -> None:
        if reason != self.reason:
            self.reason = reason
            self._publisher.publish(String(data=json.dumps([self._part, reason])))


def subscribe_to_holds(node: BaseNode, callback: Callable[[str, str], None]) -> None:
    node.subscribe(topics.HOLD, lambda message: callback(*json.loads(message.data)), _DEPTH)


def go_publisher(node: BaseNode) -> Callable[[], None]:
    """Says that a person has just asked the car to move."""
    publisher = node.publisher(topics.GO)
    return lambda: publisher.publish(Empty())


def subscribe_to_go(node: BaseNode, callback: Callable[[], None]) -> None:
    node.subscribe(topics.GO, lambda _message: callback())
