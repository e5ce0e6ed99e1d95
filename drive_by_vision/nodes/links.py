"""How a Fix, a Route and a Trajectory travel: a standard message and a status with one stamp."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Path

from drive_by_vision.core.geometry import Pose
from drive_by_vision.core.values import Fix, Route, Trajectory
from drive_by_vision.nodes import messages
from drive_by_vision.nodes.base import LOCKSTEP_DEPTH, BaseNode

Value = TypeVar("Value")
_DEPTH = 2  # with 1, a busy reader could keep taking the halves of different pairs


class StampPairs:
    """Calls back once two messages with one stamp have arrived, in either order."""

    def __init__(self, on_pair: Callable[[Any, Any], None]) -> None:
        self._on_pair = on_pair
        self._waiting: tuple[dict[int, Any], dict[int, Any]] = ({}, {})

    def add(self, side: int, stamp: Time, item: Any) -> None:
        key = messages.nanoseconds(stamp)
        own, other = self._waiting[side], self._waiting[1 - side]
        own[key] = item
        if key in other:
            self._on_pair(*(_take_dropping_earlier(waiting, key) for waiting in self._waiting))
        elif len(own) > LOCKSTEP_DEPTH:
            del own[next(iter(own))]


def _take_dropping_earlier(waiting: dict[int, Any], key: int) -> Any:
    # Earlier in arrival, not in time: the clock may have jumped back.
    while (oldest := next(iter(waiting))) != key:
        del waiting[oldest]
    return waiting.pop(key)


@dataclass(frozen=True)
class Link(Generic[Value]):
    topic: str
    status_topic: str
    message_type: Any
    write: Callable[[Time, Value], tuple[Any, Any]]  # the message or None, and the status
    read: Callable[[Any, dict[str, Any]], Value]
    stands_alone: Callable[[dict[str, Any]], bool] = lambda _status: False

    def publisher(self, node: BaseNode) -> Callable[[Time, Value], None]:
        main = node.create_publisher(self.message_type, self.topic, node.qos(_DEPTH))
        companion = node.create_publisher(DiagnosticArray, self.status_topic, node.qos(_DEPTH))

        def publish(stamp: Time, value: Value) -> None:
            message, status = self.write(stamp, value)
            if message is not None:
                main.publish(message)
            companion.publish(status)
            node.count_result()

        return publish

    def subscribe(self, node: BaseNode, callback: Callable[[Time, Value], None]) -> None:
        def on_pair(message: Any, status: tuple[Time, dict[str, Any]]) -> None:
            callback(status[0], self.read(message, status[1]))

        def on_message(message: Any) -> None:
            pairs.add(0, message.header.stamp, message)

        def on_status(message: Any) -> None:
            stamp, status = message.header.stamp, messages.read_status(message)
            if self.stands_alone(status):
                pairs.add(0, stamp, None)
            pairs.add(1, stamp, (stamp, status))

        pairs = StampPairs(on_pair)
        node.create_subscription(self.message_type, self.topic, on_message, node.qos(_DEPTH))
        node.create_subscription(DiagnosticArray, self.status_topic, on_status, node.qos(_DEPTH))


def _write_fix(stamp: Time, fix: Fix) -> tuple[Any, Any]:
    if fix.relative is None:
        # The status then says `relative: null`, and no made-up pose is published.
        return None, messages.status_message(stamp, fix, ["covariance"])
    pose = messages.pose_message(stamp, f"keyframe_{fix.keyframe}", fix.relative, fix.covariance)
    return pose, messages.status_message(stamp, fix, ["relative", "covariance"])


def _read_fix(message: Any, status: dict[str, Any]) -> Fix:
    if message is not None:
        status["relative"], status["covariance"] = messages.read_pose(message)
    if status["pose"] is not None:
        status["pose"] = Pose(*status["pose"])
    status["deviation"] = tuple(status["deviation"])
    return Fix(**status)


def _write_path(stamp: Time, path: Route | Trajectory) -> tuple[Any, Any]:
    message = messages.path_message(stamp, messages.CAR_FRAME, path.poses, path.times)
    return message, messages.status_message(stamp, path, ["poses", "times"])


def _read_path(kind: Callable[..., Value], message: Any, status: dict[str, Any]) -> Value:
    poses, times = messages.read_path(message)
    if status.get("pose"):
        status["pose"] = Pose(*status["pose"])
    return kind(poses=poses, times=times, **status)


FIX: Link[Fix] = Link(
    "localization/relative",
    "localization/status",
    PoseWithCovarianceStamped,
    _write_fix,
    _read_fix,
    stands_alone=lambda status: "relative" in status,
)
ROUTE: Link[Route] = Link("route", "route/status", Path, _write_path, partial(_read_path, Route))
TRAJECTORY: Link[Trajectory] = Link(
    "trajectory", "trajectory/status", Path, _write_path, partial(_read_path, Trajectory)
)
