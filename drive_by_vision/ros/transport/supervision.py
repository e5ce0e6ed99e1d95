"""The private topics between the controller and the nodes that can stop the car."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from std_msgs.msg import Empty

from drive_by_vision.core.values import Event
from drive_by_vision.ros.base import BaseNode
from drive_by_vision.ros.transport import codec, topics
from drive_by_vision.safety.teleop import Request

_DEPTH = 10  # a key press is said only once, and must not be pushed out by the next heartbeat


class PartStatus(NamedTuple):
    part: str
    event: Event | None  # why the car must stand; None where the part is ready


def request_publisher(node: BaseNode) -> Callable[[Request], None]:
    return codec.publisher(node, topics.REQUEST, _DEPTH)


def subscribe_to_requests(node: BaseNode, callback: Callable[[Request], None]) -> None:
    qos = _DEPTH if node.lockstep else node.qos_from_afar(_DEPTH)
    codec.subscribe(node, topics.REQUEST, Request, lambda one: callback(one.value), qos)


class Hold:
    """Tells the controller of each change in a part's status."""

    def __init__(self, node: BaseNode, part: str) -> None:
        self._part, self._publish = part, codec.publisher(node, topics.HOLD)
        self._told: PartStatus | None = None

    def set(self, event: Event | None) -> None:
        if (status := PartStatus(self._part, event)) != self._told:
            self._told = status
            self._publish(status)


def subscribe_to_holds(node: BaseNode, callback: Callable[[str, Event | None], None]) -> None:
    codec.subscribe(node, topics.HOLD, PartStatus, lambda one: callback(*one.value), _DEPTH)


def go_publisher(node: BaseNode) -> Callable[[], None]:
    """Says that a person has just asked the car to move."""
    publisher = node.publisher(topics.GO)
    return lambda: publisher.publish(Empty())


def subscribe_to_go(node: BaseNode, callback: Callable[[], None]) -> None:
    node.subscribe(topics.GO, lambda _message: callback())


class StopState(NamedTuple):
    number: int = 0  # of presses and releases so far, which orders them without a clock
    is_pressed: bool = False


class SharedStop:
    """The e-stop as a state that several nodes keep, so that one which restarts is told of it."""

    def __init__(self, node: BaseNode, on_pressed: Callable[[], None] = lambda: None) -> None:
        self.state, self._on_pressed = StopState(), on_pressed
        self._publish = codec.publisher(node, topics.STOP)
        codec.subscribe(node, topics.STOP, StopState, lambda one: self._hear(one.value), _DEPTH)

    def set(self, pressed: bool) -> None:
        self.state = StopState(self.state.number + 1, pressed)
        self.repeat()

    def repeat(self) -> None:
        self._publish(self.state)

    def _hear(self, state: StopState) -> None:
        if state > self.state:  # of a press and a release that cross, the press wins
            self.state = state
            self.repeat()
            if state.is_pressed:
                self._on_pressed()
