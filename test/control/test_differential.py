"""A differential robot that knows its pose follows paths with turns on the spot."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from drive_by_vision.core.config import with_values
from drive_by_vision.core.geometry import Pose, arc, beside_origin, path_lengths, poses_seen_from
from drive_by_vision.core.scans import Scan, free_distance, scan_of
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import CameraFrame, Demand, Fix, Route, Trajectory
from drive_by_vision.pilots.path import PathPilot
from drive_by_vision.pipeline.controller_stage import ControllerStage
from drive_by_vision.safety.teleop import Keyboard, Request, stick_request
from drive_by_vision.sim.cars import Car

PERIOD, TRACK = 0.05, 0.2
ROBOT = with_values(
    Settings(), {"vehicle.kind": "differential", "vehicle.wheelbase": TRACK, "ros.engage": True}
)


def path_of(*moves):
    """Each is a distance and a turn."""
    poses = [Pose()]
    for distance, turn in moves:
        count = math.ceil(max(distance / 0.09, abs(turn) / 0.15))
        for _ in range(count):
            poses.append(poses[-1].then(arc(distance / count, turn / count)))
    path = np.array(poses)
    path[:, 2] = np.unwrap(path[:, 2])
    return path


def follow(path, lag, told_lag):
    """Gives the poses and the commands, until the path's end."""
    told = with_values(ROBOT, {"vehicle.speed_lag": told_lag})
    stage, pilot, true = (
        ControllerStage(told),
        PathPilot(told),
        replace(told.vehicle, speed_lag=lag),
    )
    car, row, yaw = Car(true, Pose(), np.random.default_rng(0)), 0, 0.0
    poses, commands = [], []
    for frame in range(600):
        yaw += math.remainder(car.pose.yaw - yaw, math.tau)
        seen = poses_seen_from(path[row:], car.pose._replace(yaw=yaw))
        lengths, (here, beside) = path_lengths(seen, TRACK), beside_origin(seen[:4], TRACK)
        if lengths[-1] - here < 0.02:
            return np.array([*poses, car.pose._replace(yaw=yaw)]), commands
        row += int(here > lengths[2]) if len(lengths) > 2 else 0
        ahead = np.vstack([beside, seen[lengths > here + 1e-4]])
        lengths, now = path_lengths(ahead, TRACK), frame * PERIOD
        route = Route(now, "driving", None, ahead, lengths / 0.4, lengths[-1], 1.0)
        stage.on_fix(Fix(now, "tracking", confidence=1.0, lateral_error=0.0))
        command = stage.step(replace(pilot.step(route, CameraFrame(now)), time=now))
        poses.append(car.pose)
        commands.append(command)
        car.advance(command.speed, command.yaw_rate, PERIOD)
    pytest.fail(f"it is still at {car.pose}: {command}")


@pytest.mark.parametrize("lags", [(0.02, 0.2), (0.25, 0.2), (0.3, 0.3)], ids=str)
@pytest.mark.parametrize(
    "moves",
    [
        [(1, 0), (0, math.pi / 2), (1, 0)],
        [(1, 0), (0, -math.pi), (1, 0)],
        [(0, 1), (0.3, 0), (0, -2), (0.5, 0), (0, 1.5)],
        [(0.5, 0), (0.15, 1.5), (0.6, -1), (0.5, 0)],
    ],
    ids=["corner", "back", "zigzag", "arcs"],
)
def test_it_keeps_to_the_path_whatever_its_motors_lag(moves, lags):
    path = path_of(*moves)
    poses, commands = follow(path, *lags)
    gaps = [beside_origin(poses_seen_from(path, Pose(*pose)))[1] for pose in poses]
    assert max(math.hypot(gap.x, gap.y) for gap in gaps[5:]) < 0.02
    assert poses[-1] == approx(path[-1], abs=0.11)
    assert all(one.speed >= 0 and abs(one.yaw_rate) <= 1.5 for one in commands)


def turning(now):
    return Trajectory(now, poses=path_of((0, 1.5)), times=np.linspace(0, 1.5, 11))


def test_every_stop_ends_a_turn_on_the_spot_at_once():
    stage = ControllerStage(ROBOT)
    for frame in range(4):
        command = stage.step(turning(frame * PERIOD))
    assert (command.speed, command.yaw_rate) == approx((0, 1), abs=0.01)
    stale = stage.tick(10.0)
    assert (stale.speed, stale.yaw_rate, stale.state) == (0, 0, "waiting")


def test_a_thing_in_the_way_out_of_the_turn_stops_the_turn():
    stage, path = ControllerStage(ROBOT), path_of((0, 1.5), (1, 0))
    stage.on_scan(Scan(0.0, ((0.02, 0.3),), "laser"))
    command = stage.step(Trajectory(0.0, poses=path, times=path_lengths(path, TRACK) / 0.2))
    assert (command.code, command.yaw_rate) == ("obstacle", 0)


def test_a_robot_that_cannot_turn_pushes_harder_and_then_gives_up():
    stage, rates = ControllerStage(ROBOT), []
    for frame in range(100):
        stage.on_fix(Fix(frame * PERIOD, "tracking", stalled=True))
        command = stage.step(replace(turning(frame * PERIOD), times=np.linspace(0, 5, 11)))
        rates.append(command.yaw_rate)
    assert rates[0] == approx(0.3) and max(rates) > 1
    assert (command.code, command.yaw_rate) == ("stalled", 0)


def test_a_user_s_controller_is_held_to_the_largest_yaw_rate():
    stage = ControllerStage(with_values(ROBOT, {"controller": "external"}))
    for frame in range(5):
        stage.on_demand(Demand(frame * PERIOD, 0.0, 0.0, -9.0))
        command = stage.step(turning(frame * PERIOD))
    assert command.yaw_rate == -1.5


def test_a_car_s_command_has_the_yaw_rate_of_its_wheel_angle():
    stage = ControllerStage(Settings(), wall=lambda: 0.0)
    for frame in range(20):
        stage.supervisor.hear(Request("gamepad", True, 0.5, 0.2), 0.0)
        command = stage.tick(frame * PERIOD)
    assert command.yaw_rate == approx(0.5 * math.tan(0.2) / 0.26)


def test_a_stick_turns_it_on_the_spot_but_a_stick_s_drift_does_not():
    assert stick_request("gamepad", ROBOT, 0.0, 1.0).yaw_rate == approx(0.75)
    assert stick_request("gamepad", ROBOT, 0.0, 0.04).yaw_rate == 0


@pytest.mark.parametrize(("key", "later"), [(b" ", 0.1), (b"5", 5.0)])
def test_a_turn_by_the_keys_ends_with_a_stop_or_with_the_keys(key, later):
    keyboard = Keyboard(ROBOT)
    assert keyboard.read(b"aa", 0.0).yaw_rate == approx(0.25)
    assert keyboard.read(key, later).yaw_rate == 0


@pytest.mark.parametrize(
    ("point", "distance"),
    [((1.3, 0.0), math.inf), ((1.1, 0.0), 1.0), ((0.5, 0.1), 0.5), ((1.1, 0.6), 1.6), ((1, 3), 4)],
)
def test_the_way_is_what_a_disc_sweeps(point, distance):
    path = path_of((1, 0), (0, math.pi / 2), (1, 0))
    assert free_distance(path, np.array([(*point, 0)]), ROBOT) == approx(distance)


def test_a_laser_sees_what_is_just_ahead_of_the_disc_but_not_the_robot_itself():
    laser = SimpleNamespace(
        ranges=[0.2, 0.1], range_min=0.05, range_max=3.5, angle_min=0.0, angle_increment=0.5
    )
    scan = scan_of(laser, 0.0, ROBOT)
    assert scan.points == ((0.2, 0.0),)
    stage, path = ControllerStage(ROBOT), path_of((1, 0))
    stage.on_scan(scan)
    assert stage.step(Trajectory(0.0, poses=path, times=path[:, 0] / 0.2)).code == "obstacle"
