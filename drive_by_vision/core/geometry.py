"""Poses in the plane: x forward, y left, yaw counter-clockwise."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from drive_by_vision.core.arrays import Array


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


def path_lengths(poses: Array) -> Array:
    """The distance along a path to each of its rows."""
    steps = np.diff(poses[:, :2], axis=0)
    return np.concatenate([[0.0], np.cumsum(np.hypot(steps[:, 0], steps[:, 1]))])
