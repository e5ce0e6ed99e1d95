"""Mending a camera's early stamps. One node estimates for all, since stamps pair their messages."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from rclpy.node import Node, NodeNameNonExistentError  # type: ignore[attr-defined, unused-ignore]

from drive_by_vision.core.camera_clock import OffsetEstimator
from drive_by_vision.ros.base import BaseNode
from drive_by_vision.ros.transport import codec, messages, topics

_USB_CAM_SERVICE = "set_capture"  # its node may have any name


class StampOffset(NamedTuple):
    seconds: float


class StampCorrector:
    """With `estimates` it works the offset out and publishes it; otherwise it is told."""

    def __init__(self, node: BaseNode, *, estimates: bool) -> None:
        self._node, self._offset = node, 0.0
        self._estimator: OffsetEstimator | None = None
        self._drivers: set[bytes] = set()  # whose offset that estimates
        self._publish = None
        if node.lockstep or node.settings.use_sim_time:
            return
        if estimates:
            self._publish = codec.publisher(node, topics.STAMP_OFFSET)
            self._publish(StampOffset(0.0))  # the others may hold that of an earlier localizer
        else:
            codec.subscribe(node, topics.STAMP_OFFSET, StampOffset, self._on_offset)

    def follow(self, offers: Sequence[Any]) -> None:
        """For the camera topic's publishers. A driver that restarts has a new offset."""
        drivers = {bytes(offer.endpoint_gid) for offer in offers}
        if self._publish is None or drivers <= self._drivers:
            return
        if is_doubted(self._node, offers, self._node.settings.ros.camera_clock):
            self._drivers, self._estimator = drivers, OffsetEstimator()
        else:
            self._drivers, self._estimator = set(), None
            self._set(0.0)

    def correct(self, message: Any, published: float) -> bool:
        """Moves the stamp, or says False for a picture whose time is not known yet."""
        stamp = message.header.stamp
        if self._estimator:
            was_settled = self._estimator.offset is not None
            self._estimator.observe(messages.seconds(stamp), published)
            if (offset := self._estimator.offset) is None:
                return False
            if offset and not was_settled:
                self._node.get_logger().warning(
                    f"the camera stamps its pictures {offset:.2f} s early, which is made up for"
                )
            self._set(offset)
        if self._offset:
            message.header.stamp = messages.stamp_at(self._offset, after=stamp)
        return True

    def _set(self, offset: float) -> None:
        if self._publish and offset != self._offset:
            self._offset = offset
            self._publish(StampOffset(offset))

    def _on_offset(self, envelope: codec.Envelope[StampOffset]) -> None:
        self._offset = envelope.value.seconds


def is_doubted(asker: Node, offers: Sequence[Any], choice: str) -> bool:
    """Whether the offset of those publishers is estimated. `choice` is `ros.camera_clock`."""
    if choice == "auto":
        return any(_is_usb_cam(asker, offer) for offer in offers)
    return choice == "estimated"


def _is_usb_cam(asker: Node, offer: Any) -> bool:
    with suppress(NodeNameNonExistentError, RuntimeError):  # it is not discovered whole yet
        services = asker.get_service_names_and_types_by_node(offer.node_name, offer.node_namespace)
        return any(name.rpartition("/")[2] == _USB_CAM_SERVICE for name, _ in services)
    return False
