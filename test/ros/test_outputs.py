import math
import signal
import time

import pytest
from ackermann_msgs.msg import AckermannDriveStamped
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist, TwistStamped
from node_graphs import PATIENCE, launched, node, started
from numpy import array, eye
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo
from stand_in_car import StandInGamepad
from std_msgs.msg import Header, String
from std_srvs.srv import SetBool
from tf2_msgs.msg import TFMessage

from drive_by_vision.core.files import share_folder
from drive_by_vision.core.geometry import Pose
from drive_by_vision.core.settings import CameraSettings
from drive_by_vision.ros.base import LATCHED
from drive_by_vision.ros.transport import messages

PART = str(share_folder() / "launch/parts/outputs.xml")
WHEELBASE = 0.26


def keep_sending(probe, kind, topic, make):
    """`make` gives the next message, or None for silence."""
    publisher = probe.node.create_publisher(kind, topic, 10)
    probe.node.create_timer(0.03, lambda: (message := make()) and publisher.publish(message))


def keep_commanding(probe, order, topic="cmd_vel"):
    stamp = messages.stamp_at(7.0)
    keep_sending(
        probe,
        TwistStamped,
        topic,
        lambda: order and messages.twist_message(stamp, *order, WHEELBASE),
    )


def test_another_driver_gets_bounded_commands_and_a_stop_whenever_they_fail(environment, probe):
    order = [1.0, 0.2]
    keep_commanding(probe, order, "/car/cmd_vel")
    drives = probe.listen(AckermannDriveStamped, "/nav/drive")
    twists = probe.listen(Twist, "/car/cmd_vel_unstamped")

    def gives(speed, steering, reason="passing"):
        def latest():
            drive, twist = drives[-1].drive, twists[-1]
            return drive.speed, drive.steering_angle, twist.linear.x, twist.angular.z

        wanted = speed, steering, speed, speed * math.tan(steering) / WHEELBASE
        graph.wait_for(lambda: drives and twists and latest() == pytest.approx(wanted))
        graph.wait_for(lambda: reason in probe.says("/car/outputs"))

    with launched(PART, environment, namespace="car", drive_topic="/nav/drive") as graph:
        gives(1.0, 0.2)
        assert {message.header.stamp.sec for message in drives if message.drive.speed} == {7}
        order[:] = -50.0, -1.0
        gives(-2.0, -0.45)
        order[:] = math.nan, 0.0
        gives(0.0, -0.45, "not a finite number")
        order[:] = 0.5, 0.1
        gives(0.5, 0.1)
        order.clear()
        gives(0.0, 0.1, "silent")
        order[:] = 0.5, 0.1
        gives(0.5, 0.1)
        graph.processes["outputs"].send_signal(signal.SIGTERM)
        graph.wait_for(graph.ended, may_end=["outputs"])
        graph.wait_for(lambda: drives[-1].drive.speed == twists[-1].linear.x == 0, 5, ["outputs"])


def test_it_runs_without_the_optional_packages(tmp_path, environment, probe):
    hidden = "import sys\nsys.modules.update(ackermann_msgs=None, tf2_msgs=None)\n"
    (tmp_path / "sitecustomize.py").write_text(hidden)
    keep_commanding(probe, [1.0, 0.0])
    twists = probe.listen(Twist, "cmd_vel_unstamped")
    with started(environment | {"PYTHONPATH": str(tmp_path)}, node("outputs")) as graph:
        graph.wait_for(lambda: twists and twists[-1].linear.x == 1)
        graph.wait_for(lambda: "ackermann_msgs is not installed" in probe.says("/outputs"))
        assert probe.node.count_publishers("/drive") == probe.node.count_publishers("/tf") == 0


def test_map_goes_above_whatever_tree_the_car_has(environment, probe):
    on_map, own = Pose(3.0, -1.0, 2.0), []
    located = messages.pose_message(messages.stamp_at(10.25), "map", on_map, eye(3))
    keep_sending(probe, PoseWithCovarianceStamped, "localization/pose", lambda: located)
    keep_sending(probe, TFMessage, "tf", lambda: TFMessage(transforms=own))
    keep_commanding(probe, [0.0, 0.0])
    heard = probe.listen(TFMessage, "tf")

    def link(seconds, parent, child, *pose):
        return messages.transform_message(messages.stamp_at(seconds), parent, child, Pose(*pose))

    def ours():
        links = [one for message in list(heard) for one in message.transforms]
        return [one for one in links if one.header.stamp == located.header.stamp]

    def map_leads_to(child, pose):
        def latest():
            *_, last = ours()
            return last.header.frame_id, last.child_frame_id, *messages.read_transform(last)

        graph.wait_for(lambda: ours() and latest() == pytest.approx(("map", child, *pose)))

    info = CameraInfo(header=Header(frame_id="usb_cam"))
    keep_sending(probe, CameraInfo, "camera/camera_info", lambda: info)
    mounts = probe.listen(TFMessage, "tf_static", LATCHED, keep=lambda one: one.transforms[0])
    with started(environment, node("outputs", {"camera.height": 0.2})) as graph:
        map_leads_to("base_link", on_map)
        (mount,) = graph.wait_for(lambda: mounts)
        assert (mount.header.frame_id, mount.child_frame_id) == ("base_link", "usb_cam")

        fixed = TFMessage(transforms=[link(0, "base_footprint", "base_link", 0.1)])
        probe.node.create_publisher(TFMessage, "tf_static", LATCHED).publish(fixed)
        own[:] = [link(10 + n / 2, "odom", "base_footprint", n, 2 * n, 0.4 * n) for n in (0, 1)]
        car = Pose(0.5, 1.0, 0.2).then(Pose(0.1))
        map_leads_to("odom", on_map.then(car.inverse()))

        own[:] = [link(2, "odom", "base_footprint")]  # a bag has looped
        graph.wait_for(lambda: "not up to date" in probe.says("/outputs"))

        own[:] = [link(10, "odom", "base_footprint"), link(10, "map", "odom")]
        graph.wait_for(lambda: "another node publishes map to odom" in probe.says("/outputs"))
        time.sleep(0.3)
        heard.clear()
        graph.wait_for(lambda: len(heard) > 15)
        assert not ours()


def test_a_differential_robot_turns_on_the_spot_within_its_bound_and_stops_turning(
    environment, probe
):
    order, stamp = [0.0, 0.7], messages.stamp_at(7.0)
    keep_sending(
        probe, TwistStamped, "cmd_vel", lambda: order and messages.velocity_message(stamp, *order)
    )
    twists = probe.listen(Twist, "cmd_vel_unstamped", keep=lambda it: (it.linear.x, it.angular.z))
    with started(environment, node("outputs", {"vehicle.kind": "differential"})) as graph:
        for sent, given in (
            ((0.0, 0.7), (0.0, 0.7)),
            ((0.0, math.inf), (0.0, 0.0)),
            ((0.01, -9.0), (0.01, -1.5)),
            ((), (0.0, 0.0)),
        ):
            order[:] = sent
            graph.wait_for(lambda given=given: twists and twists[-1] == given)


@pytest.mark.parametrize("kind", [Twist, TwistStamped])
def test_a_driver_on_cmd_vel_gets_its_own_type_each_stop_and_no_idle_zeros(
    environment, probe, kind
):
    shared = {
        "ros.driver_topic": "cmd_vel",
        "vehicle.twist_is_angle": True,
        "control.timeout": 2.0,
        "servo.timeout": 2.0,
    }
    heard = probe.listen(kind, "cmd_vel", keep=lambda one: getattr(one, "twist", one))
    ours = probe.listen(TwistStamped, "dbv/cmd_vel")
    statuses, gamepad = probe.listen(String, "control/_status"), StandInGamepad(probe)

    def falls_silent(*ended):
        """After a stop, while the controller's status goes on."""
        for _ in range(50):
            counts, ticks = (len(heard), len(ours)), len(statuses) + 5 * (not ended)
            time.sleep(0.4)
            graph.wait_for(lambda ticks=ticks: len(statuses) >= ticks, may_end=ended)
            if counts == (len(heard), len(ours)):
                return heard[-1].linear.x == 0
        return False

    def drive():
        gamepad.set(push=0.5, turn=0.5, dead_man=True)
        turn = 0.225 if kind is Twist else 0.5 * math.tan(0.225) / WHEELBASE
        wanted = pytest.approx((0.5, turn))
        graph.wait_for(lambda: heard and (heard[-1].linear.x, heard[-1].angular.z) == wanted)

    with started(environment, node("controller", shared), node("outputs", shared)) as graph:
        drive()
        gamepad.set(push=1.0 * (kind is Twist))  # another node's teleoperation uses the stick too
        assert falls_silent()
        gamepad.set()
        assert probe.says("/outputs") == "passing cmd_vel on"
        assert not probe.node.count_publishers("/cmd_vel_unstamped")
        if kind is Twist:
            probe.call(SetBool, "estop", data=True)  # it holds the car against anyone
            enough = len(heard) + 40
            graph.wait_for(lambda: len(heard) > enough)
        else:
            drive()
            graph.processes["controller"].kill()
            graph.wait_for(lambda: heard[-1].linear.x == 0, may_end=["controller"])
            assert falls_silent("controller")


def test_an_output_that_would_feed_the_controllers_own_topic_is_refused(environment):
    with launched(PART, environment, twist_topic="/cmd_vel") as graph:
        assert graph.processes["outputs"].wait(PATIENCE) == 2
    assert "ros.driver_topic: cmd_vel" in graph.mistake


def test_the_optical_frame_looks_where_the_camera_does():
    camera = CameraSettings(height=0.2, forward=0.1, pitch=0.3, roll=0.1, yaw=-0.2)
    link = messages.optical_frame_message(messages.stamp_at(0), "lens", camera).transform
    axes = Rotation.from_quat([getattr(link.rotation, name) for name in "xyzw"]).as_matrix().T
    ahead, left, up = Rotation.from_euler("ZYX", [-0.2, 0.3, 0.1]).as_matrix().T
    assert axes == pytest.approx(array([-left, -up, ahead]))
    assert (link.translation.x, link.translation.z) == (0.1, 0.2)
