"""How far the ground is free in each direction, from three pictures of it.

The live picture, the taught picture of the same spot and an earlier live picture are all warped to
one level camera, as if they showed nothing but the ground (inverse perspective mapping). Flat
things then coincide. A new thing differs from the taught picture, and an upright one from the
earlier picture, by parallax. A small network marks what is both, and so passes over shadows and
leaves. The lowest mark in each column is a thing's foot, as in a stixel, and gives its distance.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import cv2
import numpy as np

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.files import share_folder
from drive_by_vision.core.geometry import Pose
from drive_by_vision.vision.model_file import load_model
from drive_by_vision.vision.view import View, attitude

# The level camera. Its rows reach from just above the horizon to 1.3 camera heights ahead.
WIDTH, HEIGHT, CELL = 192, 96, 4
FOCAL, HORIZON = 112.0, 12.0  # pixels
REACH = 12.0  # camera heights; further off, a small thing is less than a cell
_LOWEST = 0.16  # camera heights; the car drives over a cable or a threshold
NEAREST = FOCAL / (HEIGHT - HORIZON)
LEFTWARDS = (WIDTH / 2 - CELL * (np.arange(WIDTH // CELL) + 0.5)) / FOCAL  # tangent, by column
_RAYS = np.array([[1, 0, (1 - WIDTH) / 2], [0, 1, 0.5 - HORIZON], [0, 0, FOCAL]]) / FOCAL
_LOG = np.log(np.arange(256, dtype=np.float32) + 10)  # light multiplies, so it becomes an offset
_BYTE_LOG = (70 * (_LOG - _LOG[0])).astype(np.uint8)
_OPPONENTS = np.array([[0, -1, 1, 128], [1, -0.5, -0.5, 128]])  # red to green, and blue to yellow
_TINT = np.sqrt(np.arange(256, dtype=np.float32) / 12)
_SLACK = 4  # half-size pixels by which a shaking camera may be off
_SHIFT_COST = 0.006 * np.square(np.mgrid[-_SLACK : _SLACK + 1, -_SLACK : _SLACK + 1]).sum(axis=0)


class GroundPicture(NamedTuple):
    picture: Image
    lens: Pose  # in the frame of the live lens
    height: float  # m


def with_tint(colour: Image) -> Image:
    """Two channels: grey, from 1, and how far each pixel's colour is from the near ground's.

    In grey alone an orange cone is asphalt. Ratios of colours hardly change with the light.
    """
    rows, columns = colour.shape[:2]
    chroma = cv2.transform(cv2.LUT(cv2.GaussianBlur(colour, (3, 3), 0), _BYTE_LOG), _OPPONENTS)
    ground = cv2.mean(chroma[2 * rows // 3 :, columns // 6 : -columns // 6])
    red, blue = cv2.split(cv2.absdiff(chroma, np.array(ground)))
    tint = cv2.add(red, blue)
    return cv2.merge([np.maximum(cv2.cvtColor(colour, cv2.COLOR_BGR2GRAY), 1), tint])


class LevelCamera:
    def __init__(self, view: View, pitch: float, height: float) -> None:
        self._to_pixels, self._height = view.matrix @ attitude(pitch).T, height
        lowest = min(pitch + math.atan(view.height / 2 / view.fy), math.pi / 2)
        self.nearest = 1 / math.tan(max(lowest, 0.01))  # camera heights to the first ground in view

    def warped(self, picture: Image, flags: int = cv2.INTER_LINEAR) -> Image:
        """A live picture. What the lens does not see is 0."""
        return _warp(picture, self._to_pixels @ _RAYS, flags)

    def inputs(
        self, picture: Image, taught: GroundPicture | None, earlier: GroundPicture | None
    ) -> Array:
        """The network's channels: the three pictures, the two live tints, and three differences.

        The live pictures come from `with_tint`, and the taught one is grey.
        """
        live, tint = cv2.split(self.warped(picture))
        seen, detail = _inside(live), _detail(live)
        inputs = np.zeros((8, HEIGHT, WIDTH), np.float32)
        inputs[5:] = -1.0  # nothing to compare with
        own, shared = cv2.LUT(live, _LOG), seen.view(bool)
        mean, deviation = _statistics(own, seen)
        np.copyto(inputs[0], (own - mean) / deviation, where=shared)
        inputs[3] = cv2.LUT(tint, _TINT)
        for channel, other in enumerate((taught, earlier), 1):
            if other is None:
                continue
            moved, *tints = cv2.split(self._on_the_ground(other, detail))
            both = _inside(moved) & seen
            theirs = cv2.LUT(moved, _LOG)
            mean, deviation = _statistics(theirs, both)
            ours, spread = _statistics(inputs[0], both)
            theirs, shared = (theirs - mean) * (spread / deviation) + ours, both.view(bool)
            np.copyto(inputs[channel], theirs, where=shared)
            np.copyto(inputs[channel + 4], cv2.absdiff(theirs, inputs[0]), where=shared)
            if tints:
                np.copyto(inputs[4], cv2.LUT(tints[0], _TINT), where=shared)
                np.copyto(inputs[7], cv2.absdiff(inputs[3], inputs[4]), where=shared)
        return inputs

    def _on_the_ground(self, other: GroundPicture, live_detail: Array) -> Image:
        x, y, yaw = other.lens
        plane = np.eye(3)
        plane[:, 1] -= np.array([-y, self._height - other.height, x]) / self._height
        homography = self._to_pixels @ attitude(0.0, yaw=yaw).T @ plane @ _RAYS
        picture = other.picture if other.picture.ndim == 3 else np.maximum(other.picture, 1)
        grey = cv2.extractChannel(picture, 0)
        shift = np.eye(3)
        shift[:2, 2] = _shift(live_detail, _detail(_warp(grey, homography)))
        return _warp(picture, homography @ shift)


def _warp(picture: Image, homography: Array, flags: int = cv2.INTER_LINEAR) -> Image:
    return cv2.warpPerspective(
        picture, homography, (WIDTH, HEIGHT), None, flags | cv2.WARP_INVERSE_MAP
    )


def _inside(warped: Image) -> Image:
    """1 where the lens saw it. The rim is left out, as it is blended with black."""
    return cv2.erode(cv2.min(warped, 1), np.ones((3, 3), np.uint8))


def _statistics(values: Array, where: Image) -> tuple[float, float]:
    """Of the ground alone, since the sky changes far more."""
    below = int(HORIZON) + CELL
    mean, deviation = cv2.meanStdDev(values[below:], mask=where[below:])
    return float(mean[0, 0]), float(deviation[0, 0]) + 0.1


def _detail(warped: Image) -> Array:
    half = cv2.resize(warped, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    grey = cv2.LUT(half, _LOG)
    detail: Array = np.clip(grey - cv2.blur(grey, (5, 5)), -0.1, 0.1)
    return detail * cv2.erode(cv2.min(half, 1), np.ones((7, 7), np.uint8))


def _shift(live: Array, other: Array) -> tuple[float, float]:
    """Pixels right and down. It takes out the camera's own tilting and turning."""
    middle = live[2 * _SLACK : -2 * _SLACK, 4 * _SLACK : -4 * _SLACK]
    area = other[_SLACK:-_SLACK, 3 * _SLACK : -3 * _SLACK]
    energy = math.sqrt(cv2.norm(middle) ** 2 * cv2.norm(area) ** 2) + 1e-3
    scores = cv2.matchTemplate(area, middle, cv2.TM_CCORR) / energy - _SHIFT_COST
    row, column = divmod(int(scores.argmax()), len(scores))
    return 2 * _peak(scores[row], column), 2 * _peak(scores[:, column], row)


def _peak(scores: Array, best: int) -> float:
    if not 0 < best < len(scores) - 1:
        return float(best - _SLACK)
    before, top, after = scores[best - 1 : best + 2].tolist()
    return float(best - _SLACK + 0.5 * (after - before) / (2 * top - before - after + 1e-9))


class FreeSpaceNetwork:
    def __init__(self) -> None:
        self._model = load_model(share_folder() / "models" / "guard.onnx", ["guard"])

    def chances(self, inputs: Array) -> Array:
        """Rows x columns of cells: that each shows an obstacle."""
        chances: Array = self._model(pictures=inputs[None])[0][0]
        return np.where(inputs[0, CELL // 2 :: CELL, CELL // 2 :: CELL] != 0, chances, 0.0)


def depths_of(chances: Array, threshold: float) -> Array:
    """Camera heights ahead to the nearest foot in each column; infinite where there is none."""
    marked = (chances > threshold) & (_heights(chances) > _LOWEST)
    columns = np.arange(chances.shape[1])
    lowest = len(chances) - 1 - marked[::-1].argmax(axis=0)
    below = np.vstack([chances, np.zeros(len(columns))])[lowest + 1, columns]
    # A cell is marked once a third of it is covered.
    row = CELL * (lowest + 0.6 + below / 3) - HORIZON
    depths = FOCAL / np.maximum(row, 1e-3)
    return np.where(marked.any(axis=0) & (depths < REACH), depths, np.inf)


def _heights(chances: Array) -> Array:
    """Camera heights that are marked just above each cell, were it a foot."""
    rows = np.arange(len(chances))
    # From a foot up to the horizon is one camera height, at any distance.
    cells = np.maximum(rows + 1 - HORIZON / CELL, 1.0)
    above = rows[:, None] - rows
    window = (above >= 0) & (above <= 1 + 2 * _LOWEST * cells[:, None])
    heights: Array = window @ chances / cells[:, None]
    return heights
