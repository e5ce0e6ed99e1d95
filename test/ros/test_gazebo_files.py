"""The car, its config and the bridge's topics must agree. Gazebo itself runs in a benchmark."""

import math
from xml.etree import ElementTree

import pytest
import yaml

from drive_by_vision.core.config import load_settings
from drive_by_vision.core.files import share_folder
from drive_by_vision.ros.transport import topics

FOLDER = share_folder() / "config/gazebo"
CAR = ElementTree.parse(FOLDER / "car.sdf")


def numbers(path):
    return [float(word) for word in CAR.findtext(f".//{path}").split()]


def test_the_config_describes_the_car():
    settings = load_settings(FOLDER.with_suffix(".yaml"))
    camera, vehicle = settings.camera, settings.vehicle
    assert numbers("sensor/pose") == [camera.forward, 0, camera.height, 0, camera.pitch, 0]
    assert numbers("horizontal_fov") == [camera.hfov]
    front_axle = numbers("link[@name='left_knuckle']/pose")[:1]
    assert numbers("wheel_base") == front_axle == [vehicle.wheelbase]
    assert numbers("steer_p_gain") == pytest.approx([1 / vehicle.steering_lag])
    lock = math.atan(math.sin(*numbers("steering_limit")))
    assert lock == pytest.approx(vehicle.max_steering, abs=0.005)


def test_the_bridge_joins_the_cars_topics_to_ours_and_carries_no_truth():
    entries = yaml.safe_load((FOLDER / "bridge.yaml").read_text())
    fields = ("gz_topic_name", "direction", "ros_topic_name", "ros_type_name")
    assert {tuple(entry[name] for name in fields) for entry in entries} == {
        (theirs, direction, ours.name, ours.type)
        for theirs, direction, ours in (
            ("/clock", "GZ_TO_ROS", topics.CLOCK),
            (CAR.findtext(".//sensor/topic"), "GZ_TO_ROS", topics.IMAGE),
            (CAR.findtext(".//camera_info_topic"), "GZ_TO_ROS", topics.CAMERA_INFO),
            (CAR.findtext(".//plugin/topic"), "ROS_TO_GZ", topics.PLAIN_CMD_VEL),
        )
    }
