"""Stands in for ros_gz_bridge, for the four kinds of message in config/gazebo/bridge.yaml.

It takes the same parameter, reads the same file, and has the same default QoS:

  python -m benchmarks.gazebo.relay --ros-args -p config_file:=config/gazebo/bridge.yaml
"""

from __future__ import annotations

import array
import os
import struct
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import rclpy
import yaml
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Twist
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Header

from benchmarks.common import parser_for
from benchmarks.gazebo.transport import Transport
from drive_by_vision.ros.transport.topics import load_type

_DEPTH = 10


def _stamp(time: Any) -> Time:
    return Time(sec=time.sec, nanosec=time.nsec)


def _header(header: Any) -> Header:
    frames = [pair.value[0] for pair in header.data if pair.key == "frame_id"]
    return Header(stamp=_stamp(header.stamp), frame_id="".join(frames).replace("::", "/"))


def _clock(clock: Any) -> Clock:
    return Clock(clock=_stamp(clock.sim))


def _image(image: Any) -> Image:
    formats = image.DESCRIPTOR.fields_by_name["pixel_format_type"].enum_type.values_by_number
    encoding = {"RGB_INT8": "rgb8", "L_INT8": "mono8"}[formats[image.pixel_format_type].name]
    message = Image(header=_header(image.header), width=image.width, height=image.height)
    message.encoding, message.step, message.data = (
        encoding,
        image.step,
        array.array("B", image.data),
    )
    return message


def _camera_info(info: Any) -> CameraInfo:
    message = CameraInfo(header=_header(info.header), width=info.width, height=info.height)
    message.distortion_model = ("plumb_bob", "rational_polynomial", "equidistant")[
        info.distortion.model
    ]
    message.d, message.k = list(info.distortion.k), list(info.intrinsics.k)
    message.r, message.p = list(info.rectification_matrix), list(info.projection.p)
    return message


def _twist(twist: Twist, result: Any) -> Any:
    for part in ("linear", "angular"):
        for axis in "xyz":
            if value := getattr(getattr(twist, part), axis):
                while b"\0" in struct.pack("d", value):  # see Transport.publish
                    value *= 1 - 1e-9
                setattr(getattr(result, part), axis, value)
    return result


_TO_ROS = {
    ("gz.msgs.Clock", "rosgraph_msgs/msg/Clock"): _clock,
    ("gz.msgs.Image", "sensor_msgs/msg/Image"): _image,
    ("gz.msgs.CameraInfo", "sensor_msgs/msg/CameraInfo"): _camera_info,
}
_TO_GAZEBO = {("gz.msgs.Twist", "geometry_msgs/msg/Twist"): _twist}


def _carry(entry: Mapping[str, str], node: Node, gazebo: Transport) -> None:
    kinds = gz_kind, ros_kind = entry["gz_type_name"], entry["ros_type_name"]
    gz_topic, ros_topic = entry["gz_topic_name"], entry["ros_topic_name"]
    if entry["direction"] == "GZ_TO_ROS" and kinds in _TO_ROS:
        publisher = node.create_publisher(load_type(ros_kind), ros_topic, _DEPTH)
        gazebo.subscribe(gz_topic, gz_kind, lambda one: publisher.publish(_TO_ROS[kinds](one)))
    elif entry["direction"] == "ROS_TO_GZ" and kinds in _TO_GAZEBO:

        def pass_on(message: Any) -> None:
            gazebo.publish(gz_topic, _TO_GAZEBO[kinds](message, gazebo.types[gz_kind]()))

        gazebo.advertise(gz_topic, gz_kind)
        node.create_subscription(load_type(ros_kind), ros_topic, pass_on, _DEPTH)
    else:
        raise SystemExit(f"the relay cannot carry {ros_kind} {entry['direction']}")


def main() -> None:
    parser_for(__doc__).parse_known_args()  # the rest is rclpy's
    gazebo = Transport()
    rclpy.init()
    node = Node("ros_gz_bridge")
    for entry in yaml.safe_load(Path(node.declare_parameter("config_file", "").value).read_text()):
        _carry(entry, node, gazebo)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)
    os._exit(0)  # Gazebo's thread would call into an interpreter that is ending


if __name__ == "__main__":
    main()
