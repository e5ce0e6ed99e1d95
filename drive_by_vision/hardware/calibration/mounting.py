"""Where the camera sits, from a checkerboard that lies on the ground ahead of the car."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.hardware.calibration.checkerboard import Checkerboard
from drive_by_vision.hardware.calibration.projection import board_pose, project, tolerated_error

_PITCH_GUESSES = (0.0, 0.15, 0.3, 0.5, -0.1)  # rad; a near miss only leaves some perspective
_PLAN_SPAN, _PLAN_SIZE = 6.5, 720  # the view from above, in camera heights and in pixels
_NODE_SPACING = 8  # pixels of that view between exactly projected points
_NODES = _PLAN_SIZE // _NODE_SPACING
_MOST_MOVEMENT = 0.01  # widths, between pictures
_MOST_ROLL = math.radians(10)


class Mounting(NamedTuple):
    height: float  # m
    pitch: float  # rad, positive looks down
    gap: float  # m from the ground under the lens, forwards to the nearest row of inner corners
    roll: float  # rad, positive when the camera's right side is the lower
    yaw: float  # rad, positive when the camera points left of the board's lines


def find_on_ground(board: Checkerboard, image: Image, lens: Intrinsics) -> Array | None:
    """The board's corners. From a low camera they only show once the ground is seen from above."""
    if (corners := board.find(image)) is not None:
        return corners
    coarse = (np.mgrid[:_NODES, :_NODES].reshape(2, -1)[::-1].T + 0.5) * _NODE_SPACING - 0.5
    for pitch in _PITCH_GUESSES:
        nodes = _in_picture(coarse, pitch, lens).reshape(_NODES, _NODES, 2).astype(np.float32)
        lookup = cv2.resize(nodes, (_PLAN_SIZE, _PLAN_SIZE))
        plan = cv2.remap(image, lookup[..., 0], lookup[..., 1], cv2.INTER_CUBIC)
        if (corners := board.find(plan)) is not None:
            return _in_picture(corners, pitch, lens)
    return None


def _in_picture(plan_pixels: Array, pitch: float, lens: Intrinsics) -> Array:
    """Where a camera of that pitch shows these points of the view from above."""
    right, ahead = (plan_pixels / _PLAN_SIZE * [1, -1] + [-0.5, 1]).T * _PLAN_SPAN
    ground = np.column_stack([right, np.ones_like(right), ahead + 0.3])
    return project(ground, np.array([pitch, 0.0, 0.0, 0.0, 0.0, 0.0]), lens)[0]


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
