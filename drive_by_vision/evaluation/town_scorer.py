"""Judging a drive to a goal, and a map, against a town's true lanes. Any way through is allowed."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose
from drive_by_vision.core.values import Command
from drive_by_vision.evaluation.roads import directed
from drive_by_vision.evaluation.scorer import GOAL_RADIUS, Outcome, Score
from drive_by_vision.evaluation.tally import Tally
from drive_by_vision.maps.keyframe_map import KeyframeMap

_SAME_PLACE = 1.5  # wheelbases, and a third as many radians


class Lanes:
    def __init__(self, poses: Array, width: float) -> None:
        self._poses, self.width = poses, width
        self._tree = cKDTree(directed(poses, width))

    def errors(self, poses: Array) -> Array:
        """The distance of each pose from the middle of the nearest lane that runs its way."""
        nearest = self._poses[self._tree.query(directed(poses, self.width))[1]]
        gaps, yaws = poses[:, :2] - nearest[:, :2], nearest[:, 2]
        aside = np.abs(gaps[:, 1] * np.cos(yaws) - gaps[:, 0] * np.sin(yaws))
        is_beside = np.hypot(*gaps.T) < aside + 0.05 * self.width
        errors: Array = np.where(is_beside, aside, np.hypot(*gaps.T))
        return errors


class GoalScorer:
    """Call `update` for each command until it gives a Score."""

    def __init__(self, lanes: Lanes, goal: Pose, wheelbase: float, time_limit: float) -> None:
        self._lanes, self._goal = lanes, goal
        self._wheelbase, self._time_limit = wheelbase, time_limit
        self._tally = Tally(wheelbase)

    def update(self, pose: Pose, command: Command) -> Score | None:
        tally, error = self._tally, float(self._lanes.errors(np.array([pose]))[0])
        tally.move(pose, command.time)
        tally.add_error(error)
        outcome: Outcome
        if error > self._lanes.width / 2:
            outcome = "left the lane"
        elif tally.at_rest and command.state == "arrived":
            is_there = math.dist(pose[:2], self._goal[:2]) <= GOAL_RADIUS * self._wheelbase
            outcome = "arrived" if is_there else "stopped short"
        elif tally.has_given_up:
            outcome = "stopped short"
        elif command.time > self._time_limit:
            outcome = "timed out"
        else:
            return None
        done = float(outcome == "arrived")
        return Score(outcome, done, tally.rms_error, tally.max_error, command.time, command.reason)


def false_merges(keyframe_map: KeyframeMap, truth: Array) -> int:
    """Keyframes and links that join spots which truly lie apart. `truth` has a row a keyframe."""
    keyframes, links = keyframe_map.keyframes, keyframe_map.links
    first = truth[np.concatenate([np.arange(len(keyframes)), links.source])]
    second = truth[np.concatenate([keyframes.place, links.target])]
    apart = np.hypot(*(first - second)[:, :2].T) > _SAME_PLACE * keyframe_map.rig.vehicle.wheelbase
    return int((apart | (np.cos((first - second)[:, 2]) < math.cos(_SAME_PLACE / 3))).sum())
