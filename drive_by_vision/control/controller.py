"""From a trajectory to the speed and steering that follow it, within the rules of the road."""

from __future__ import annotations

import math

import numpy as np

from drive_by_vision.control.dead_reckoning import DeadReckoning
from drive_by_vision.control.following import FIRM, SOFT, Car, follow
from drive_by_vision.control.road_rules import RoadRules
from drive_by_vision.core.geometry import poses_seen_from
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Demand, Fix, Trajectory
from drive_by_vision.safety import events
from drive_by_vision.safety.supervisor import Proposal

_SURE = 0.7  # a fix whose picture did not align stays below this confidence


class Controller:
    def __init__(self, settings: Settings) -> None:
        self._vehicle, self._control = settings.vehicle, settings.control
        self._steering_bias, self._speed_scale, self._delay = 0.0, 1.0, 0.0
        self._follows_the_map, self._spring = settings.pilot == "path", SOFT
        self._reckoning = DeadReckoning(settings.vehicle)
        self.rules = RoadRules(settings) if settings.detects else None

    def observe(self, fix: Fix) -> None:
        is_measured = fix.lateral_error is not None and fix.confidence > _SURE
        self._spring = FIRM if is_measured and self._follows_the_map else SOFT
        learned = fix.steering_bias, fix.speed_scale, fix.delay
        if all(map(math.isfinite, learned)):
            self._steering_bias, self._speed_scale, self._delay = learned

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
        pose = self._reckoning.pose.seen_from(self._reckoning.pose_at(unseen_since))
        car = Car(pose, self._reckoning.speed, self._reckoning.steering)
        speed, steering, path_error = follow(trajectory, car, period, self._vehicle, self._spring)
        if path_error > self._control.max_path_error * self._vehicle.wheelbase:
            return Proposal("lost", events.OFF_PATH())
        steering -= 0.0 if trajectory.includes_trim else self._steering_bias
        if demand:
            speed, steering = max(demand.speed, 0.0), demand.steering  # it is blind behind
        if self.rules:
            limit = self.rules.limit(poses_seen_from(poses, pose), speed, now)
            if not limit.speed:
                return Proposal("waiting", limit.event)
            if limit.speed < speed:
                return Proposal("driving", limit.event, limit.speed, steering)
        return Proposal("driving", None, speed, steering)
