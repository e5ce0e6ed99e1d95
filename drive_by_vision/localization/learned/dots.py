"""Reading the dots that LOVis draws on its picture of the map."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose

DOT_RADIUS = 4  # pixels
_RADIUS = 3.0  # car lengths, unless the map is too large for that
_MAX_PIXELS = 2**19
_INK = 0.3  # from which a pixel is part of a dot; low enough for three rivals to show
_VALID_AREA = (0.25, 1.75)  # of a perfect dot's


class Dot(NamedTuple):
    pose: Pose  # its yaw is NaN for a network that has no heading
    ink: float  # 1 for a perfect dot


@dataclass(frozen=True)
class Canvas:
    """Columns run along x and rows along y, from the middle of the first pixel."""

    left: float  # m
    bottom: float
    pixel: float
    width: int
    height: int

    dot_area = math.pi * DOT_RADIUS**2

    @classmethod
    def around(cls, points: Array, car_length: float) -> Canvas:
        least, span = points.min(axis=0), np.ptp(points, axis=0)
        pixel = _RADIUS * car_length / DOT_RADIUS
        while np.prod(span / pixel + 6 * DOT_RADIUS) > _MAX_PIXELS:
            pixel *= 1.1
        width, height = (np.ceil(span / pixel) + 6 * DOT_RADIUS).astype(int).tolist()
        left, bottom = (least - 3 * DOT_RADIUS * pixel).tolist()
        return cls(left, bottom, pixel, width, height)

    def to_pixels(self, poses: Array) -> Array:
        return np.asarray((poses - (self.left, self.bottom, 0)) / (self.pixel, self.pixel, 1))

    def to_map(self, poses: Array) -> Array:
        return np.asarray(poses * (self.pixel, self.pixel, 1) + (self.left, self.bottom, 0))


def read_dots(canvas: Canvas, picture: Array, heading: Array | None = None) -> list[Dot]:
    """Those that pass the area test. `heading` is the half-dots' picture, or a cosine and sine."""
    _, blobs, boxes, _ = cv2.connectedComponentsWithStats((picture > _INK).astype(np.uint8))
    dots = []
    for number, (left, top, width, height, area) in enumerate(boxes.tolist()):
        if not (number and _VALID_AREA[0] <= area / canvas.dot_area <= _VALID_AREA[1]):
            continue
        # Its faint rim counts too, for a middle that is finer than a pixel.
        box = np.s_[max(top - 2, 0) : top + height + 2, max(left - 2, 0) : left + width + 2]
        own = np.isin(blobs[box], (0, number))
        middle, yaw = _middle(picture[box] * own), math.nan
        if heading is not None:
            facing = heading if heading.ndim == 1 else _middle(heading[box] * own) - middle
            yaw = math.atan2(facing[1], facing[0])
        pixels = np.array([middle[0] + box[1].start, middle[1] + box[0].start, yaw])
        ink = float((picture[box] * own).sum() / canvas.dot_area)
        dots.append(Dot(Pose(*canvas.to_map(pixels).tolist()), min(ink, 1.0)))
    return dots


def choose_dot(dots: list[Dot], last: Pose | None, reach: float) -> Dot | None:
    """The strongest that the car can have reached since its last answer, or else of all."""
    near = [dot for dot in dots if last and math.dist(dot.pose[:2], last[:2]) <= reach]
    return max(near or dots, key=lambda dot: dot.ink, default=None)


def _middle(ink: Array) -> Array:
    rows, columns = np.indices(ink.shape)
    total = float(ink.sum()) + 1e-12
    return np.array([(ink * columns).sum() / total, (ink * rows).sum() / total])
