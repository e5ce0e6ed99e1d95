import math
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pytest
from builtin_interfaces.msg import Time
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import CameraInfo
from std_msgs.msg import Header

from drive_by_vision.core.geometry import Pose
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Fix, Route, Trajectory
from drive_by_vision.ros.transport import channels, codec, images, messages
from drive_by_vision.ros.transport.synchronizer import TimeSynchronizer
from drive_by_vision.safety import events
from drive_by_vision.vision.ros_lenses import decode_lens

STAMP = Time(sec=1_800_000_000, nanosec=123_456_789)
TIME = messages.seconds(STAMP)
POSES = np.array([[0.0, 0.1, 0.2], [1.0, 0.5, 2.0], [0.5, 1.5, 3.9]])  # turns past pi
TIMES = np.array([-0.05, 0.5, 1.25])
SPREAD = np.array([[1.0, 0.1, 0.2], [0.1, 2.0, 0.3], [0.2, 0.3, 3.0]])


def over_the_wire(message):
    return message and deserialize_message(serialize_message(message), type(message))


def carried(channel, value):
    message, status = map(over_the_wire, channel.messages_of(STAMP, value))
    status = codec.decode(status, channel.kind)
    assert status.stamp == STAMP and status.is_alone == (message is None)
    if status.is_alone:
        return status.value
    return channel.joined(channel.read(message, Settings()), status.value)


@pytest.mark.parametrize(
    ("channel", "value"),
    [
        (channels.FIX, Fix(TIME, "searching", events.MAP_DAMAGED('a "reason"'))),
        (
            channels.FIX,
            Fix(
                TIME,
                "tracking",
                confidence=np.float32(0.75),
                keyframe=np.int64(7),
                relative=Pose(0.1, -0.2, -3.0),
                covariance=SPREAD,
                pose=Pose(4, 5, 1),
                lateral_error=-0.02,
                steering_bias=0.01,
            ),
        ),
        (channels.ROUTE, Route(TIME, "driving", None, POSES, TIMES, math.inf, 0.9, 1.0, -0.1)),
        (channels.ROUTE, Route(TIME, "lost", events.NO_MATCH())),
        (channels.TRAJECTORY, Trajectory(TIME, "driving", None, POSES, TIMES)),
    ],
)
def test_every_field_survives(channel, value):
    result = carried(channel, value)
    for member in fields(value):
        assert getattr(result, member.name) == pytest.approx(getattr(value, member.name), abs=1e-9)


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_non_finite_time_or_yaw_stays_non_finite(bad):
    for poses, times in ((POSES, [0, bad, 1]), (POSES + np.array([0, 0, bad]), TIMES)):
        result = carried(
            channels.TRAJECTORY, Trajectory(TIME, "driving", None, poses, np.array(times))
        )
        assert not np.isfinite(result.poses).all()


def test_angular_z_is_a_yaw_rate_to_the_left():
    twist = messages.twist_message(STAMP, 2.0, math.atan(0.5), 0.25).twist
    assert (twist.linear.x, twist.angular.z) == pytest.approx((2.0, 4.0))


def test_halves_pair_by_stamp_and_an_overtaken_pair_is_dropped():
    paired = []
    pairs = TimeSynchronizer(lambda *pair: paired.append(pair))
    arrivals = [(0, 5), (0, 6), (1, 6), (1, 5), (1, 1), (0, 1)]  # then the clock jumps back
    for side, second in arrivals:
        pairs.add(side, Time(sec=second), "ab"[side] + str(second))
    assert paired == [("a6", "b6"), ("a1", "b1")]


def test_camera_info_keeps_the_lens_and_an_uncalibrated_one_is_ignored():
    lens = Intrinsics(640, 480, 400, 401, 320.5, 239, (0.1, 0.2, 0, 0), "equidistant")
    assert decode_lens(over_the_wire(images.info_message(Header(), lens)), "image_raw") == lens
    assert decode_lens(CameraInfo(width=640, height=480), "image_raw") is None


LENS_READER = """
import sys, rclpy
from std_msgs.msg import Header
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.ros import base
from drive_by_vision.ros.transport import images, topics
rclpy.init(args=["--ros-args", "-r", f"camera/image_raw:={sys.argv[1]}"])
node = base.BaseNode("display")
feed, camera = images.LensFeed(node), node.publisher(topics.CAMERA_INFO, node.qos())
info = images.info_message(Header(), Intrinsics(640, 480, 400, 400, 320, 240, (-0.3,)))
info.p[0] = info.p[5] = 350.0
while feed.lens is None:
    camera.publish(info)
    rclpy.spin_once(node, timeout_sec=0.1)
print(feed.lens.fx, any(feed.lens.distortion))
"""


@pytest.mark.parametrize(
    ("topic", "lens"), [("cam/image_raw", "400.0 True"), ("cam/image_rect_color", "350.0 False")]
)
def test_a_rectified_topic_is_not_undistorted_again(environment, topic, lens):
    command = [sys.executable, "-c", LENS_READER, topic]
    assert subprocess.check_output(command, env=environment, text=True, timeout=90).strip() == lens
