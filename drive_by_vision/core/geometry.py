"""Poses and paths in the plane: x forward, y left, yaw counter-clockwise.

A path is rows of (x, y, yaw), with yaws unwrapped.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from drive_by_vision.core.arrays import Array

PIVOT = 0.5  # share of the travel that is distance, below which a robot turns on the spot


def wrap(angle: float) -> float:
    """The same angle in [-pi, pi)."""
    return (angle + math.pi) % math.tau - math.pi


class Pose(NamedTuple):
    x: float = 0.0  # m
    y: float = 0.0  # m
    yaw: float = 0.0  # rad

    def then(self, step: Pose) -> Pose:
        """Where `step`, given in this pose's own frame, ends."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return Pose(
            self.x + cos * step.x - sin * step.y,
            self.y + sin * step.x + cos * step.y,
            wrap(self.yaw + step.yaw),
        )

    def inverse(self) -> Pose:
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return Pose(-cos * self.x - sin * self.y, sin * self.x - cos * self.y, -self.yaw)

    def seen_from(self, origin: Pose) -> Pose:
        return origin.inverse().then(self)


def arc(distance: float, turn: float) -> Pose:
    """The end of a circular arc of that length which turns by `turn` radians."""
    if abs(turn) < 1e-6:
        return Pose(distance, distance * turn / 2, turn)
    radius = distance / turn
    return Pose(radius * math.sin(turn), radius * (1 - math.cos(turn)), turn)


def poses_seen_from(poses: Array, origin: Pose) -> Array:
    """Rows of (x, y, yaw) in the frame of `origin`. Yaws are not wrapped."""
    cos, sin = math.cos(origin.yaw), math.sin(origin.yaw)
    rotation = np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])
    moved: Array = (poses - np.array(origin)) @ rotation
    return moved


def step_lengths(steps: Array, lever: float = 0.0) -> Array:
    """With a `lever`, a turn that is tighter than that radius counts by its angle times it."""
    lengths = np.hypot(steps[:, 0], steps[:, 1])
    return np.asarray(np.maximum(lengths, lever * np.abs(steps[:, 2])) if lever else lengths)


def path_lengths(poses: Array, lever: float = 0.0) -> Array:
    """The distance along a path to each of its rows."""
    return np.concatenate([[0.0], np.cumsum(step_lengths(np.diff(poses, axis=0), lever))])


def separation(one: Pose, other: Pose, lever: float) -> float:
    """The poses of a turn on the spot are apart by their headings alone."""
    return math.hypot(one.x - other.x, one.y - other.y, lever * wrap(one.yaw - other.yaw))


def slide_of(step: Pose) -> float:
    """How far a step ends to the left of the arc that has its length and turn."""
    return step.y - step.x * math.tan(step.yaw / 2)


def beside_origin(poses: Array, lever: float = 0.0) -> tuple[float, Pose]:
    """How far along a path the point beside the car lies, and that point.

    The path is taken to run on before its start, so the distance may be negative.
    """
    if len(poses) == 1:
        return 0.0, Pose(*poses[0].tolist())
    points = poses * (1.0, 1.0, lever)
    chords, lengths = np.diff(points, axis=0), path_lengths(poses, lever)
    squares = np.square(chords).sum(axis=1) + 1e-18
    shares = -(points[:-1] * chords).sum(axis=1) / squares
    gaps = np.square(points[:-1] + np.clip(shares, 0, 1)[:, None] * chords).sum(axis=1)
    index = int(gaps.argmin())
    share = float(np.clip(shares[index], -np.inf if index == 0 else 0, 1))
    length, turn = math.hypot(*chords[index, :2]), poses[index + 1, 2] - poses[index, 2]
    x, y, yaw = poses[index] + share * (poses[index + 1] - poses[index])
    if share < 0:
        yaw, turn = poses[0, 2], 0.0
    bulge = -turn * length * share * (1 - share) / 2  # of the arc, to the left of its chord
    point = Pose(float(x), float(y), float(yaw)).then(Pose(0.0, float(bulge), 0.0))
    along = lengths[index] + share * (lengths[index + 1] - lengths[index])
    return float(along), point._replace(yaw=float(yaw))


def timed_arc(speed: float, curvature: float, horizon: float) -> tuple[Array, Array]:
    """Poses and times of a steady turn from where the car is."""
    times = np.linspace(0, horizon, 11)
    return np.array([arc(speed * time, speed * time * curvature) for time in times]), times


def poses_at(poses: Array, distances: Array, wanted: Array) -> Array:
    return np.column_stack([np.interp(wanted, distances, column) for column in poses.T])


def beside_path(poses: Array, points: Array) -> Array:
    """For each point: how far along the path it lies, how far to its left, and the path's yaw.

    The path is taken to run straight on past both ends.
    """
    offsets = points[:, None, :2] - poses[:, :2]
    nearest = np.square(offsets).sum(axis=2).argmin(axis=1)
    (x, y), yaws = offsets[np.arange(len(points)), nearest].T, poses[nearest, 2]
    cos, sin = np.cos(yaws), np.sin(yaws)
    along = path_lengths(poses)[nearest] + cos * x + sin * y
    return np.column_stack([along, cos * y - sin * x, yaws])
