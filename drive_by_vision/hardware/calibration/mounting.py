"""Where the camera sits, from a checkerboard that lies on the ground ahead of the car."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.hardware.calibration.checkerboard import Checkerboard
from drive_by_vision.hardware.calibration.projection import board_pose, tolerated_error

_MOST_MOVEMENT = 0.01  # widths, between pictures
_MOST_ROLL = math.radians(10)


class Mounting(NamedTuple):
    height: float  # m
    pitch: float  # rad, positive looks down
    gap: float  # m from the ground under the lens, forwards to the nearest row of inner corners
    roll: float  # rad, positive when the camera's right side is the lower
    yaw: float  # rad, positive when the camera points left of the board's lines


def find_mounting(board: Checkerboard, views: Sequence[Array], lens: Intrinsics) -> Mounting:
    if np.ptp([view.mean(axis=0) for view in views], axis=0).max() > _MOST_MOVEMENT * lens.width:
        raise InputError(
            "the board moves between the pictures; the car and the board must lie still"
        )
    each = [_from_view(board, view, lens) for view in views]
    mounting = Mounting(*map(float, np.median(each, axis=0)))
    if abs(mounting.roll) > _MOST_ROLL:
        raise InputError(
            f"the camera is rolled by {math.degrees(mounting.roll):.0f} degrees against the board; "
            "lay the board flat on the ground, and level the camera"
        )
    return mounting


def _from_view(board: Checkerboard, corners: Array, lens: Intrinsics) -> Mounting:
    pose, error = board_pose(board.points(), corners, lens)
    if error > tolerated_error(lens):
        raise InputError(
            f"the lens in the config does not explain the picture (error {error:.1f} pixels); "
            "calibrate the intrinsics first, and check that the board is flat"
        )
    # Everything below is in the optical frame: x right, y down, z ahead.
    rotation, origin = cv2.Rodrigues(pose[:3].copy())[0], pose[3:]
    down = rotation[:, 2] * np.sign(rotation[:, 2] @ origin)
    ahead = np.array([0.0, 0.0, 1.0]) - down[2] * down
    ahead /= np.linalg.norm(ahead) or 1.0
    lines = max((*rotation.T[:2], *-rotation.T[:2]), key=lambda axis: axis @ ahead)
    return Mounting(
        height=float(down @ origin),
        pitch=math.atan2(down[2], math.hypot(down[0], down[1])),
        gap=((board.points() @ rotation.T + origin) @ lines).min(),
        roll=math.atan2(down[0], down[1]),
        yaw=math.atan2(lines @ np.cross(down, ahead), lines @ ahead),
    )
