"""Each shipped config, from teaching to arrival, with the launch arguments of its page."""

import math
import signal
from typing import NamedTuple

import numpy as np
import pytest
from node_graphs import PATIENCE, launched
from stand_in_stacks import F1TENTH, JETRACER, TURTLEBOT, TURTLEBOT_ON_HUMBLE, Stack, StandInStack
from std_msgs.msg import String
from std_srvs.srv import SetBool

from drive_by_vision.core.config import as_parameter_file, load_settings, with_values
from drive_by_vision.core.files import share_folder
from drive_by_vision.core.geometry import Pose
from drive_by_vision.recordings import open_drive

CONFIGS = share_folder() / "config"
# For a busy machine. It is still less than usb_cam's offset.
UNHURRIED = {"control.timeout": 0.8, "servo.timeout": 0.8}
A_BEND = {"sim.seed": 3, "sim.route": 2, "sim.duration": 3, "vehicle.max_speed": 0.6}


class Case(NamedTuple):
    taught_on: Stack
    repeated_on: Stack
    world: str
    truth: dict
    distance: float  # m
    stated: dict  # what its owner changes in the config
    arguments: dict


CASES = {
    "jetracer": Case(
        JETRACER,
        JETRACER,
        "sim_small.yaml",
        A_BEND | {"sim.start_share": 0.35, "vehicle.wheelbase": 0.24},
        2.3,
        {"control.pace": 0.6},
        {"image_topic": "/csi_cam_0/image_raw", "info_topic": "/csi_cam_0/camera_info"},
    ),
    "f1tenth": Case(
        F1TENTH,
        F1TENTH,
        "sim_small.yaml",
        A_BEND | {"sim.start_share": 0.35, "vehicle.wheelbase": 0.25, "vehicle.max_steering": 0.26},
        2.3,
        {"control.pace": 0.6, "camera.height": 0.165, "camera.hfov": 1.37},
        {"image_topic": "/image_raw", "info_topic": "/camera_info", "odom": "reversed"},
    ),
    "turtlebot": Case(
        TURTLEBOT_ON_HUMBLE,
        TURTLEBOT,
        "sim_robot.yaml",
        {"sim.seed": 7, "sim.route": 2, "sim.duration": 3, "sim.start_share": 0.88}
        | {"vehicle.max_speed": 0.25, "camera.height": 0.104, "camera.hfov": 1.08},
        0.8,
        {},
        {},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_it_is_taught_by_the_stacks_own_teleoperation_and_repeats(
    name, tmp_path, environment, probe
):
    case, config, map_file = CASES[name], tmp_path / "car.yaml", tmp_path / "a.dbvmap"
    stated = with_values(load_settings(CONFIGS / f"{name}.yaml"), case.stated | UNHURRIED)
    config.write_text(as_parameter_file(stated))
    world = with_values(load_settings(CONFIGS / case.world), case.truth | {"sim.rate": 10})
    usual = {"map": map_file, "config": config, "camera": False, "servo": False} | case.arguments
    teaching = {"recording": tmp_path / "drive", "command_topic": case.taught_on.teleop_topic}

    with (
        StandInStack(case.taught_on, world, environment) as car,
        launched("teach", environment, **usual, **teaching) as graph,
    ):
        graph.wait_for(lambda: probe.says("/recorder").startswith("recording to"))
        graph.wait_for(lambda: probe.says("/outputs") == "passing cmd_vel on")
        graph.wait_for(lambda: car.ask("silence") > 0.5)
        car.ask("drive_by_hand", case.distance)
        graph.wait_for(lambda: not car.ask("is_driven"))
        taught = np.array(car.ask("path"))
        graph.processes["recorder"].send_signal(signal.SIGINT)
    assert graph.processes["recorder"].wait(PATIENCE) == 0, graph.mistake
    assert np.ptp(np.unwrap(taught[:, 2])) > 1
    frames = list(open_drive(tmp_path / "drive", with_values(stated, {"ros.odom": "forward"})))
    moving = np.flatnonzero([bool(frame.speed or frame.yaw_rate) for frame in frames])
    assert len(moving) > 0.9 * np.ptp(
        moving
    )  # none of our zeros came between the person's commands
    assert any(frame.measured_yaw_rate for frame in frames) == bool(case.taught_on.imu_frame)

    probe.health.clear()
    states = probe.listen(String, "state", keep=lambda message: message.data)
    with (
        StandInStack(case.repeated_on, with_values(world, {"sim.trial": 1}), environment) as car,
        launched("repeat", environment, start="beginning", **usual) as graph,
    ):
        car.ask("hold_right_bumper")
        graph.wait_for(lambda: probe.says("/predictor") == "driving")
        graph.wait_for(lambda: probe.call(SetBool, "engage", data=True).success)
        graph.wait_for(lambda: states[-1:] == ["arrived"])
        graph.wait_for(lambda: not car.ask("is_driven") and car.ask("silence") > 0.5)
        repeated = np.array(car.ask("path"))
    gaps = np.linalg.norm(repeated[:, None, :2] - taught[:, :2], axis=2)
    is_beside = gaps.min(axis=1) < gaps[:, [0, -1]].min(axis=1)  # and not beyond either end
    aside, end = gaps.min(axis=1)[is_beside].max(), Pose(*repeated[-1]).seen_from(Pose(*taught[-1]))
    print(f"{name}: at most {aside:.3f} m aside; ended {math.hypot(end.x, end.y):.3f} m off")
    assert aside < 0.12 and math.hypot(end.x, end.y) < 0.3 and abs(end.yaw) < 0.3
