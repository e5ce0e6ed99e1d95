"""From a trajectory to the speed and steering that follow it, within the rules of the road."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drive_by_vision.control.braking import Limit
from drive_by_vision.control.detour import Detour
from drive_by_vision.control.obstacles import ObstacleRules
from drive_by_vision.control.road_rules import RoadRules
from drive_by_vision.core.dead_reckoning import DeadReckoning
from drive_by_vision.core.geometry import Pose, arc, beside_origin, path_lengths, poses_seen_from
from drive_by_vision.core.settings import Settings, VehicleSettings
from drive_by_vision.core.values import Demand, Fix, Trajectory
from drive_by_vision.safety import events
from drive_by_vision.safety.supervisor import Proposal

_LEAST_DELAY = 0.1  # s; tyres and linkage take about so long, whatever the servo does
_MAX_APPROACH = 0.5  # rad at which the car heads back to the path, so that it keeps it in view
_SWERVE = 1.5  # sideways acceleration that a correction may ask for, over the forward bound
_PACE_WHEN_ASIDE = (0.3, 0.6), (1.0, 0.5)  # wheelbases off the path, and the share of the speed
_PACE_AT_FULL_LOCK = (0.9, 1.2), (1.0, 0.6)  # share of the lock that is wanted, and of the speed
_FLAT_BATTERY = 0.65  # share of its command; a slower car may be pushing against something
_SURE = 0.7  # a fix whose picture did not align stays below this confidence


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


class Controller:
    def __init__(self, settings: Settings) -> None:
        self._vehicle, self._control = settings.vehicle, settings.control
        self._steering_bias, self._speed_scale, self._delay = 0.0, 1.0, 0.0
        self._follows_the_map, self._spring = settings.pilot == "path", SOFT
        self._reckoning = DeadReckoning(settings.vehicle)
        self.rules = RoadRules(settings) if settings.detects else None
        self.obstacles = ObstacleRules(settings, self._reckoning)
        self._detour = Detour(settings) if settings.detours else None
        self._way = np.zeros((0, 3))  # the last that was followed, in the dead-reckoned frame

    def hand_over(self) -> None:
        """While a person drives, or nobody does."""
        for part in (self.rules, self.obstacles, self._detour):
            if part:
                part.hand_over()

    def is_blocked(self, now: float) -> bool:
        """By what had stopped the car, which may since have hidden all that it knows."""
        if self.obstacles.is_held:
            self.obstacles.limit(poses_seen_from(self._way, self._reckoning.pose), now)
        return self.obstacles.is_held

    def observe(self, fix: Fix) -> None:
        is_measured = fix.lateral_error is not None and fix.confidence > _SURE
        self._spring = FIRM if is_measured and self._follows_the_map else SOFT
        learned = fix.steering_bias, fix.speed_scale, fix.delay
        if all(map(math.isfinite, learned)):
            self._steering_bias, self._speed_scale = learned[:2]
            self._delay = fix.delay or self._vehicle.delay  # not every localizer learns it

    def advance(self, now: float, speed: float, steering: float) -> None:
        """The car has been told that speed and steering since the last call."""
        steering += self._steering_bias
        self._reckoning.advance(now, speed * self._speed_scale, steering)
        if self.rules:
            self.rules.reckoning.advance(now, speed, steering)

    def propose(
        self, trajectory: Trajectory, now: float, period: float, demand: Demand | None = None
    ) -> Proposal:
        """A `demand` takes the place of our own control law, and meets the same checks."""
        poses, times = trajectory.poses, trajectory.times
        if not (np.isfinite(poses).all() and np.isfinite(times).all()):
            return Proposal("waiting", events.TRAJECTORY_NOT_FINITE())
        if len(poses) < 2 or len(poses) != len(times) or (np.diff(times) <= 0).any():
            return Proposal("waiting", events.TRAJECTORY_MALFORMED())
        # Where the commands already given will have taken the car when this one takes effect.
        unseen_since = min(trajectory.time, now - self._delay)
        origin = self._reckoning.pose_at(unseen_since)
        pose = self._reckoning.pose.seen_from(origin)
        if self._detour:
            points, driven = self.obstacles.points(origin), self._reckoning.driven - pose.x
            poses = self._detour.path(poses, points, driven, now, is_held=self.obstacles.is_held)
            trajectory = replace(trajectory, poses=poses)
        car = Car(pose, self._reckoning.speed, self._reckoning.steering)
        speed, steering, path_error = follow(trajectory, car, period, self._vehicle, self._spring)
        if path_error > self._control.max_path_error * self._vehicle.wheelbase:
            return Proposal("lost", events.OFF_PATH())
        steering = steering if trajectory.includes_trim else self._command_for(steering)
        speed *= self._safe_pace(path_error, steering)
        gain = self._vehicle.speed_gain * max(self._speed_scale, _FLAT_BATTERY)
        if demand:
            speed, steering = max(demand.speed, 0.0) * gain, demand.steering  # it is blind behind
        path, self._way = poses_seen_from(poses, pose), poses_seen_from(poses, origin.inverse())
        limits = [self.obstacles.limit(path, now)]
        limits += [self.rules.limit(path, speed, now)] if self.rules else []
        limits += [Limit(self._detour.speed, events.DETOUR())] if self._detour else []
        # Of two that stop the car, the detector's has more to say.
        limit = min(reversed(limits), key=lambda one: one.speed)
        if not limit.speed:
            is_unnamed = events.OBSTACLE.matches(limit.event)
            vehicle = is_unnamed and self.rules and self.rules.vehicle_at(self.obstacles.distance)
            return Proposal("waiting", vehicle or limit.event)
        if limit.speed < speed:
            return Proposal("driving", limit.event, limit.speed / gain, steering)
        return Proposal("driving", None, speed / gain, steering)

    def _command_for(self, angle: float) -> float:
        """The servo leads the wheels by their play, whichever way they have yet to turn."""
        play = self._vehicle.steering_play
        lead = min(max(2 * (angle - self._reckoning.steering), -play), play)
        return self._vehicle.command_for(angle + lead) - self._steering_bias

    def _safe_pace(self, path_error: float, steering: float) -> float:
        """A share of the speed. A car that weaves settles when it slows."""
        vehicle = self._vehicle
        aside = np.interp(path_error / vehicle.wheelbase, *_PACE_WHEN_ASIDE)
        locked = np.interp(abs(steering) / vehicle.max_steering, *_PACE_AT_FULL_LOCK)
        return float(min(aside, locked))
