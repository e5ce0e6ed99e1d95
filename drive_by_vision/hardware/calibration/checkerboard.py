"""Finding a printed checkerboard, and from one on the ground, where the camera sits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.hardware.calibration.lens import board_pose, project, tolerated_error

_SEARCH_WIDTH = 1280  # pixels; larger pictures are shrunk, since the search is slow
_PITCH_GUESSES = (0.0, 0.15, 0.3, 0.5, -0.1)  # rad; a near miss only leaves some perspective
_PLAN_SPAN, _PLAN_SIZE = 6.5, 720  # the view from above, in camera heights and in pixels
_NODE_SPACING = 8  # pixels of that view between exactly projected points
_NODES = _PLAN_SIZE // _NODE_SPACING
_MOST_MOVEMENT = 0.01  # widths, between pictures
_MOST_ROLL = math.radians(10)


@dataclass(frozen=True)
class Checkerboard:
    columns: int  # of inner corners, where four squares meet
    rows: int
    square: float = 1.0  # m

    def points(self) -> Array:
        """The inner corners on the board, in the order in which `find` gives them."""
        rows, columns = np.mgrid[: self.rows, : self.columns].reshape(2, -1)
        points: Array = np.column_stack([columns, rows, np.zeros(rows.size)]) * self.square
        return points

    def find(self, image: Image) -> Array | None:
        """Rows of (x, y) in pixels, or None unless the whole board shows."""
        grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
        scale = min(_SEARCH_WIDTH / max(grey.shape), 1.0)
        grid = self._rough_grid(cv2.resize(grey, None, None, scale, scale, cv2.INTER_AREA))
        if grid is None:
            return None
        # The detectors' own corners are biased by enough to shorten a focal length by 1%.
        grid = (grid + 0.5) / scale - 0.5
        spacing = min(np.linalg.norm(np.diff(grid, axis=axis), axis=2).min() for axis in (0, 1))
        reach = int(np.clip(spacing * 0.4, 2, 8 / scale))
        until = (cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_COUNT, 40, 0.005)
        rough = np.ascontiguousarray(grid.reshape(-1, 1, 2), np.float32)
        corners = cv2.cornerSubPix(grey, rough, (reach, reach), (-1, -1), until)
        return corners.reshape(-1, 2).astype(float)

    def _rough_grid(self, grey: Image) -> Array | None:
        """Rows x columns x 2."""
        if min(grey.shape) < 32:
            return None
        size = (self.columns, self.rows)
        # LARGER makes a miscounted board show as one, and not as a shifting part of itself.
        found, corners, meta = cv2.findChessboardCornersSBWithMeta(grey, size, cv2.CALIB_CB_LARGER)
        if found and meta.shape == size[::-1]:
            return corners.reshape(self.rows, self.columns, 2)
        if found:
            return corners.reshape(*size, 2).transpose(1, 0, 2) if meta.shape == size else None
        # The older detector is a second chance for a board that lies at a glancing angle.
        flags = cv2.CALIB_CB_ADAPTIVE_THRESH | cv2.CALIB_CB_FAST_CHECK
        found, corners = cv2.findChessboardCorners(grey, size, flags=flags)
        return corners.reshape(self.rows, self.columns, 2) if found else None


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
