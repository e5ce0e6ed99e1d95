"""The speed and steering that keep a car on a trajectory."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from drive_by_vision.core.geometry import Pose, arc, beside_origin, path_lengths, poses_seen_from
from drive_by_vision.core.settings import VehicleSettings
from drive_by_vision.core.values import Trajectory

_LEAST_DELAY = 0.1  # s; tyres and linkage take about so long, whatever the servo does
_MAX_APPROACH = 0.5  # rad at which the car heads back to the path, so that it keeps it in view
_SWERVE = 1.5  # sideways acceleration that a correction may ask for, over the forward bound


class Spring(NamedTuple):
    wheelbases: float  # over which an error dies away, at least
    delays: float  # and at speed, the steering's delays that this takes
    damping: float
    lead: float  # share of the steering's lag that is made up for


FIRM = Spring(0.5, 1.8, 0.7, 0.5)  # for a pose that is measured to millimetres
SOFT = Spring(1.3, 3.9, 0.9, 0.0)


class Car(NamedTuple):
    """As it will be when the command takes effect, in the trajectory's frame."""

    pose: Pose
    speed: float
    steering: float


class Control(NamedTuple):
    speed: float
    steering: float
    path_error: float  # m


def follow(
    trajectory: Trajectory, car: Car, period: float, vehicle: VehicleSettings, spring: Spring
) -> Control:
    """The path's own curvature, plus a damped spring on the sideways and heading errors.

    `period` is how long the command will stand.
    """
    speed, lead = max(car.speed, 0.0), spring.lead * vehicle.steering_lag
    turn = speed * lead * math.tan(car.steering) / vehicle.wheelbase
    pose = car.pose.then(arc(speed * lead, turn))
    poses = trajectory.poses.copy()
    poses[:, 2] = np.unwrap(poses[:, 2])
    poses = poses_seen_from(poses, pose)
    lengths = path_lengths(poses)
    near = max(int(np.searchsorted(lengths, 2 * math.hypot(pose.x, pose.y))) + 1, 2)
    here, beside = beside_origin(poses[:near])
    _, aside, heading = beside.inverse()

    delay = vehicle.steering_lag + period / 2
    half = max(0.25 * vehicle.wheelbase, speed * period / 2)
    middle = here + speed * (delay - lead)
    window = np.clip([middle - half, middle + half], 0, lengths[-1])
    yaws = np.interp(window, lengths, poses[:, 2])
    curvature = (yaws[1] - yaws[0]) / (window[1] - window[0] + 1e-9)
    curvature += _correction(aside, heading, speed, delay, vehicle, spring)

    step = min(max(int(np.searchsorted(lengths, here, "right")) - 1, 0), len(lengths) - 2)
    wanted = (lengths[step + 1] - lengths[step]) / (
        trajectory.times[step + 1] - trajectory.times[step]
    )
    return Control(float(wanted), math.atan(vehicle.wheelbase * curvature), abs(aside))


def _correction(
    aside: float,
    heading: float,
    speed: float,
    delay: float,
    vehicle: VehicleSettings,
    spring: Spring,
) -> float:
    """The curvature that brings the car back, no faster than it can straighten out again."""
    swing = vehicle.max_steering / vehicle.max_steering_rate / 2
    reaction = spring.delays * max(delay, swing, _LEAST_DELAY)
    settling = max(spring.wheelbases * vehicle.wheelbase, speed * reaction)
    swerve = _SWERVE * vehicle.max_acceleration / (speed**2 + 1e-9)
    sharpest = min(math.tan(vehicle.max_steering) / vehicle.wheelbase, swerve)
    approach = min(
        abs(aside) / (2 * spring.damping * settling),
        math.sqrt(sharpest * abs(aside)),
        _MAX_APPROACH,
    )
    curvature = 2 * spring.damping * (-math.copysign(approach, aside) - heading) / settling
    return min(max(curvature, -swerve), swerve)
