"""Obstacles through the live nodes."""

import math

import numpy as np
from forked_town import CONFIG
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Path
from node_graphs import launched, node, started
from ros.test_own_stages import straight_on
from sensor_msgs.msg import Image, LaserScan
from std_msgs.msg import String

from drive_by_vision.core.values import Command
from drive_by_vision.ros.transport import codec, messages


def test_the_camera_stops_the_car_and_shows_why_on_a_scan_and_in_the_picture(
    fork, tmp_path, environment, probe
):
    config = tmp_path / "car.yaml"
    world = "car: small\n      duration: 12.0\n      obstacles: true"
    config.write_text(CONFIG.read_text().replace("car: small", world))
    arguments = {
        "config": config,
        "map": fork.map,
        "seed": 2,
        "route": 1,
        "trial": 1,
        "start": "beginning",
    }
    commands = probe.listen(
        String, "control/_status", keep=lambda one: codec.decode(one, Command).value
    )
    scans = probe.listen(LaserScan, "obstacles")
    reds = probe.listen(
        Image, "annotated/image", 1, lambda one: bytes(one.data).count(bytes((40, 40, 255)) * 10)
    )
    with launched(
        "sim", environment, engage=True, lockstep=True, display=True, **arguments
    ) as graph:
        graph.wait_for(
            lambda: any(one.message == "an obstacle is in the way" for one in probe.statuses)
        )
        graph.wait_for(lambda: any(reds) and probe.value("/controller", "code") == "")
    stop = next(one for one in commands if one.code == "obstacle")
    nearest = min(scans, key=lambda one: abs(messages.seconds(one.header.stamp) - stop.time))
    bearing = nearest.angle_min + nearest.angle_increment * np.argmin(nearest.ranges)
    assert (
        nearest.header.frame_id == "base_link"
        and 0.4 < min(nearest.ranges) < 1.0
        and abs(bearing) < 0.4
    )
    assert math.isinf(max(nearest.ranges))


def test_a_laser_stops_the_controller_and_so_does_its_silence(environment, probe):
    paths, lasers = (
        probe.node.create_publisher(*one, 10) for one in ((Path, "trajectory"), (LaserScan, "scan"))
    )
    speeds = probe.listen(TwistStamped, "cmd_vel", keep=lambda one: one.twist.linear.x)
    scan = LaserScan(angle_increment=0.1, range_min=0.05, range_max=9.0, ranges=[5.0])

    def publish():
        scan.header.stamp = probe.node.get_clock().now().to_msg()
        paths.publish(straight_on(scan.header.stamp))
        if scan.ranges:
            lasers.publish(scan)

    probe.node.create_timer(0.05, publish)
    with started(
        environment, node("controller", {"ros.engage": True, "control.timeout": 1})
    ) as graph:
        for ranges, code in (
            ([5.0], ""),
            ([0.15], "obstacle"),
            ([math.inf], ""),
            ([], "guard_silent"),
        ):
            scan.ranges = ranges
            graph.wait_for(
                lambda code=code: (
                    probe.value("/controller", "code") == code
                    and speeds
                    and (speeds[-1] > 0) == (not code)
                )
            )
