"""Lines in the plane, as rows of (x, y) or of (x, y, yaw)."""

from __future__ import annotations

import math

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose, path_lengths, wrap


def poses_along(points: Array, spacing: float) -> Array:
    """Evenly spaced poses on a line. Yaws are unwrapped."""
    lengths = path_lengths(points)
    stations = np.linspace(0, lengths[-1], max(3, round(lengths[-1] / spacing) + 1))
    x, y = (np.interp(stations, lengths, points[:, axis]) for axis in (0, 1))
    return np.column_stack([x, y, np.unwrap(np.arctan2(np.gradient(y), np.gradient(x)))])


def beside(poses: Array, left: float | Array) -> Array:
    """The parallel line that far to the left."""
    x, y, yaw = poses.T
    return np.column_stack([x - left * np.sin(yaw), y + left * np.cos(yaw), yaw])


def turned_round(poses: Array) -> Array:
    backwards: Array = poses[::-1] + np.array([0, 0, math.pi])
    return backwards


def join(start: Pose, end: Pose) -> Array:
    """Points of a cubic Bezier curve between two poses, as near a circular arc as it can be."""
    turn = abs(wrap(end.yaw - start.yaw))
    handle = math.dist(start[:2], end[:2]) / (3 * math.cos(turn / 4) ** 2)
    controls = np.array([start, start.then(Pose(handle)), end.then(Pose(-handle)), end])[:, :2]
    t = np.linspace(0, 1, 80)[:, None]
    weights = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    points: Array = weights @ controls
    return points
