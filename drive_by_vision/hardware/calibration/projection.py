"""A board's points through a pinhole or a fisheye lens."""

from __future__ import annotations

import cv2
import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.intrinsics import Intrinsics

FISHEYE = "equidistant"


def project(points: Array, pose: Array, lens: Intrinsics) -> tuple[Array, Array, Array]:
    """Pixels, and their derivatives by (focal, cx, cy, distortion...) and by the pose.

    A pose is a rotation vector and a translation, from the board's frame to the optical frame.
    """
    matrix, distortion = _as_arrays(lens)
    turn, shift = pose[:3].reshape(3, 1).copy(), pose[3:].reshape(3, 1).copy()
    if lens.model == FISHEYE:
        pixels, jacobian = cv2.fisheye.projectPoints(points[None], turn, shift, matrix, distortion)
        by_lens, by_pose = jacobian[:, :8], jacobian[:, 8:14]
    else:
        pixels, jacobian = cv2.projectPoints(points, turn, shift, matrix, distortion)
        by_pose, by_lens = jacobian[:, :6], jacobian[:, 6:]
    by_focal = by_lens[:, 0] + by_lens[:, 1]
    return pixels.reshape(-1, 2), np.column_stack([by_focal, by_lens[:, 2:]]), by_pose


def board_pose(points: Array, corners: Array, lens: Intrinsics) -> tuple[Array, float]:
    """The pose that shows the points at those corners, and its RMS error in pixels."""
    matrix, distortion = _as_arrays(lens)
    if lens.model == FISHEYE:
        rays = cv2.fisheye.undistortPoints(corners[None], matrix, distortion).reshape(-1, 2)
        _, turn, shift = cv2.solvePnP(points, rays, np.eye(3), np.zeros(5))
    else:
        _, turn, shift = cv2.solvePnP(points, corners, matrix, distortion)
    pose = np.concatenate([turn.ravel(), shift.ravel()])
    error = rms(project(points, pose, lens)[0] - corners)
    return pose, error if np.isfinite(error) else np.inf


def rms(offsets: Array) -> float:
    return float(np.sqrt(np.mean(np.sum(offsets.reshape(-1, 2) ** 2, axis=1))))


def tolerated_error(lens: Intrinsics) -> float:
    """Pixels RMS, beyond which a fit does not describe the pictures."""
    return max(1.0, lens.width / 800)


def _as_arrays(lens: Intrinsics) -> tuple[Array, Array]:
    matrix = np.array([[lens.fx, 0.0, lens.cx], [0.0, lens.fy, lens.cy], [0.0, 0.0, 1.0]])
    given = lens.distortion
    count = 4 if lens.model == FISHEYE else next((n for n in (5, 8, 12) if len(given) <= n), 14)
    return matrix, np.array([*given, *[0.0] * count][:count])
