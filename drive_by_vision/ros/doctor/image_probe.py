"""The ends of the large-image trial: `send BYTES`, and `count FRAMES`, which prints a number."""

from __future__ import annotations

import array
import sys
import time
from contextlib import suppress

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import Image
from std_msgs.msg import UInt32

_PERIOD = 0.05  # s
_PATIENCE = 20.0  # s
_BEST_EFFORT = qos_profile_sensor_data


def _send(node: Node, size: int) -> None:
    """A picture for each request, so that a busy receiver is not taken for a lossy DDS."""
    pictures = node.create_publisher(Image, "picture", _BEST_EFFORT)
    receipts = node.create_publisher(UInt32, "sent", 1)
    picture = Image()
    picture.data = array.array("B", bytes(size))

    def on_request(number: UInt32) -> None:
        if pictures.get_subscription_count():
            picture.header.stamp.sec = number.data
            pictures.publish(picture)
            receipts.publish(number)

    node.create_subscription(UInt32, "request", on_request, 1)
    deadline = time.monotonic() + 2 * _PATIENCE
    while rclpy.ok() and time.monotonic() < deadline:
        rclpy.spin_once(node, timeout_sec=_PERIOD)


def _count(node: Node, frames: int) -> None:
    sent: set[int] = set()
    arrived: set[int] = set()
    requests = node.create_publisher(UInt32, "request", QoSProfile(depth=1))
    node.create_subscription(UInt32, "sent", lambda number: sent.add(number.data), 1)
    node.create_subscription(
        Image, "picture", lambda picture: arrived.add(picture.header.stamp.sec), _BEST_EFFORT
    )
    node.create_timer(_PERIOD, lambda: requests.publish(UInt32(data=len(sent))))
    deadline = time.monotonic() + _PATIENCE
    while len(sent) < frames + 2:  # the first may precede discovery, and the last is on its way
        if time.monotonic() > deadline:
            sys.exit(1)
        rclpy.spin_once(node, timeout_sec=_PERIOD)
    print(len(arrived & set(range(1, frames + 1))))


if __name__ == "__main__":
    rclpy.init(args=[])
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        {"send": _send, "count": _count}[sys.argv[1]](Node(sys.argv[1]), int(sys.argv[2]))
    rclpy.try_shutdown()
