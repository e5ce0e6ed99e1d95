"""Paths as rows of (x, y, yaw) in the car's frame, with yaws unwrapped."""

from __future__ import annotations

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose, arc, path_lengths


def beside_origin(poses: Array) -> tuple[float, Pose]:
    """How far along a path the point beside the car lies, and that point.

    The path is taken to run on before its start, so the distance may be negative.
    """
    if len(poses) == 1:
        return 0.0, Pose(*poses[0].tolist())
    chords = np.diff(poses[:, :2], axis=0)
    squares = np.square(chords).sum(axis=1) + 1e-18
    shares = -(poses[:-1, :2] * chords).sum(axis=1) / squares
    gaps = np.square(poses[:-1, :2] + np.clip(shares, 0, 1)[:, None] * chords).sum(axis=1)
    index = int(gaps.argmin())
    share = float(np.clip(shares[index], -np.inf if index == 0 else 0, 1))
    length, turn = float(np.sqrt(squares[index])), poses[index + 1, 2] - poses[index, 2]
    x, y, yaw = poses[index] + share * (poses[index + 1] - poses[index])
    if share < 0:
        yaw, turn = poses[0, 2], 0.0
    bulge = -turn * length * share * (1 - share) / 2  # of the arc, to the left of its chord
    point = Pose(float(x), float(y), float(yaw)).then(Pose(0.0, float(bulge), 0.0))
    return float(path_lengths(poses)[index] + share * length), point._replace(yaw=float(yaw))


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
