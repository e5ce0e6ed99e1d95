"""Judging a drive to a goal, and a map, against a town's true lanes. Any way through is allowed."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose
from drive_by_vision.core.values import Command
from drive_by_vision.evaluation.scorer import AT_REST, GOAL_RADIUS, PATIENCE, Outcome, Score
from drive_by_vision.mapping import RouteMap

_SAME_PLACE = 1.5  # wheelbases, and a third as many radians


class Lanes:
    def __init__(self, poses: Array, width: float) -> None:
        self._poses, self.width = poses, width
        self._tree = cKDTree(self._keys(poses))

    def errors(self, poses: Array) -> Array:
        """The distance of each pose from the middle of the nearest lane that runs its way."""
        nearest = self._poses[self._tree.query(self._keys(poses))[1]]
        gaps, yaws = poses[:, :2] - nearest[:, :2], nearest[:, 2]
        aside = np.abs(gaps[:, 1] * np.cos(yaws) - gaps[:, 0] * np.sin(yaws))
        is_beside = np.hypot(*gaps.T) < aside + 0.05 * self.width
        errors: Array = np.where(is_beside, aside, np.hypot(*gaps.T))
        return errors

    def _keys(self, poses: Array) -> Array:
        heading = self.width * np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
        return np.hstack([poses[:, :2], heading])


class GoalScorer:
    """Call `update` for each command until it gives a Score."""

    def __init__(self, lanes: Lanes, goal: Pose, wheelbase: float, time_limit: float) -> None:
        self._lanes, self._goal = lanes, goal
        self._wheelbase, self._time_limit = wheelbase, time_limit
        self._last: tuple[Pose, float] | None = None
        self._moved_at = self._driven = self._squares = self._max_error = 0.0

    def update(self, pose: Pose, command: Command) -> Score | None:
        before, then = self._last or (pose, command.time)
        self._last, step = (pose, command.time), math.dist(pose[:2], before[:2])
        at_rest = step < AT_REST * self._wheelbase * (command.time - then)
        self._moved_at = self._moved_at if at_rest else command.time
        error = float(self._lanes.errors(np.array([pose]))[0])
        self._driven += step
        self._squares += step * error**2
        self._max_error = max(self._max_error, error)
        outcome: Outcome
        if error > self._lanes.width / 2:
            outcome = "left the lane"
        elif at_rest and command.state == "arrived":
            is_there = math.dist(pose[:2], self._goal[:2]) <= GOAL_RADIUS * self._wheelbase
            outcome = "arrived" if is_there else "stopped short"
        elif command.time - self._moved_at > PATIENCE:
            outcome = "stopped short"
        elif command.time > self._time_limit:
            outcome = "timed out"
        else:
            return None
        rms = math.sqrt(self._squares / self._driven) if self._driven else 0.0
        done = float(outcome == "arrived")
        return Score(outcome, done, rms, self._max_error, command.time, command.reason)


def false_merges(route_map: RouteMap, truth: Array) -> int:
    """Keyframes and links that join spots which truly lie apart. `truth` has a row a keyframe."""
    keyframes, links = route_map.keyframes, route_map.links
    first = truth[np.concatenate([np.arange(len(keyframes)), links.source])]
    second = truth[np.concatenate([keyframes.place, links.target])]
    apart = np.hypot(*(first - second)[:, :2].T) > _SAME_PLACE * route_map.rig.vehicle.wheelbase
    return int((apart | (np.cos((first - second)[:, 2]) < math.cos(_SAME_PLACE / 3))).sum())
