"""How a Fix, a Route and a Trajectory travel: a standard message and a status with one stamp."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from builtin_interfaces.msg import Time

from drive_by_vision.core.geometry import Pose
from drive_by_vision.core.values import Fix, Route, Trajectory
from drive_by_vision.nodes import messages, topics
from drive_by_vision.nodes.base import BaseNode
from drive_by_vision.nodes.stamp_pairs import StampPairs
from drive_by_vision.nodes.topics import Topic

Value = TypeVar("Value")
_DEPTH = 2  # with 1, a busy reader could keep taking the halves of different pairs


@dataclass(frozen=True)
class Channel(Generic[Value]):
    topic: Topic
    status_topic: Topic
    write: Callable[[Time, Value], tuple[Any, Any]]  # the message or None, and the status
    read: Callable[[Any, dict[str, Any]], Value]
    stands_alone: Callable[[dict[str, Any]], bool] = lambda _status: False

    def publisher(self, node: BaseNode) -> Callable[[Time, Value], None]:
        main = node.publisher(self.topic, node.qos(_DEPTH))
        companion = node.publisher(self.status_topic, node.qos(_DEPTH))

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
        node.subscribe(self.topic, on_message, node.qos(_DEPTH))
        node.subscribe(self.status_topic, on_status, node.qos(_DEPTH))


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


FIX: Channel[Fix] = Channel(
    topics.RELATIVE_POSE,
    topics.FIX_STATUS,
    _write_fix,
    _read_fix,
    stands_alone=lambda status: "relative" in status,
)
ROUTE: Channel[Route] = Channel(
    topics.ROUTE, topics.ROUTE_STATUS, _write_path, partial(_read_path, Route)
)
TRAJECTORY: Channel[Trajectory] = Channel(
    topics.TRAJECTORY, topics.TRAJECTORY_STATUS, _write_path, partial(_read_path, Trajectory)
)
