"""The camera as the adjustment sees it: one smooth family from a pinhole to a fisheye.

A pixel at (x, y) focal lengths from the principal point looks along (x, y, 1 + a r^2 + b r^4), as
in "A Toolbox for Easily Calibrating Omnidirectional Cameras" by Scaramuzza, Martinelli and
Siegwart. A pinhole has a = 0, and an equidistant fisheye about a = -1/3.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.vision.view import rays_through

_WIDEST = 1.2  # focal lengths from the principal point, within which lenses are matched
_UNDISTORTED = 0.005  # share by which a pinhole may be off at the picture's edge
LENS = ("log_focal", "barrel", "outer_barrel", "centre_x", "centre_y", "log_aspect")


class CameraModel(NamedTuple):
    """Pixels are in picture widths from the middle."""

    log_focal: float = 0.0
    barrel: float = 0.0  # a, over the focal length squared, so that it holds whatever that is
    outer_barrel: float = 0.0  # b, likewise
    centre_x: float = 0.0
    centre_y: float = 0.0
    log_aspect: float = 0.0  # of fy over fx
    pitch: float = 0.0
    roll: float = 0.0
    yaw: float = 0.0
    forward: float = 0.0
    readout: float = 0.0  # s of rolling shutter, for rows that are one width apart

    @classmethod
    def of(cls, lens: Intrinsics) -> CameraModel:
        """The nearest to that lens."""
        focal = lens.fx / lens.width
        radii = np.linspace(0.05, min(0.55, _WIDEST * focal), 20)
        pixels = np.column_stack([lens.cx + radii * lens.width, np.full(20, lens.cy)])
        depths = radii / focal / rays_through(pixels, lens)[:, 0]
        barrel, outer = np.linalg.lstsq(radii[:, None] ** [2, 4], depths - 1, rcond=None)[
            0
        ].tolist()
        return cls(
            math.log(focal),
            barrel,
            outer,
            (lens.cx - (lens.width - 1) / 2) / lens.width,
            (lens.cy - (lens.height - 1) / 2) / lens.width,
            math.log(lens.fy / lens.fx),
        )

    def distortion(self, against: CameraModel | None = None) -> float:
        """The largest share by which it differs from a pinhole, or that lens, across its width."""
        squares = np.linspace(0, 0.5, 11) ** 2
        return float(
            np.abs(self._depth(squares) - (against or CameraModel())._depth(squares)).max()
        )

    def lens(self, width: int, height: int) -> Intrinsics:
        """As CameraInfo would give it."""
        focal = math.exp(self.log_focal)
        radii = np.linspace(0.02, min(math.hypot(1, height / width) / 2, _WIDEST * focal), 30)
        angles = np.arctan2(radii / focal, self._depth(radii**2))
        powers = angles[:, None] ** [3, 5, 7, 9]
        distortion = np.linalg.lstsq(powers, radii / focal - angles, rcond=1e-5)[0]
        is_pinhole = self.distortion() < _UNDISTORTED
        return Intrinsics(
            width,
            height,
            focal * width,
            focal * width * math.exp(self.log_aspect),
            (width - 1) / 2 + self.centre_x * width,
            (height - 1) / 2 + self.centre_y * width,
            () if is_pinhole else tuple(distortion.round(5).tolist()),
            "plumb_bob" if is_pinhole else "equidistant",
        )

    def rays(self, pixels: Array) -> Array:
        x, y = self._centred(pixels)
        return np.stack([x, y, math.exp(self.log_focal) * self._depth(x * x + y * y)], axis=-1)

    def project(self, points: Array) -> Array:
        """By Newton's method on the radius."""
        aside, focal = np.hypot(points[..., 0], points[..., 1]) + 1e-12, math.exp(self.log_focal)
        radii = focal * np.arctan2(aside, points[..., 2])
        for _ in range(4):
            bend = 2 * radii * (self.barrel + 2 * self.outer_barrel * radii**2)
            miss = radii * points[..., 2] - aside * focal * self._depth(radii**2)
            radii = np.clip(radii - miss / (points[..., 2] - aside * focal * bend), 0, 1)
        pixels = points[..., :2] * (radii / aside)[..., None] * [1, math.exp(self.log_aspect)]
        return np.add(pixels, [self.centre_x, self.centre_y])

    def misses(self, points: Array, pixels: Array) -> tuple[Array, Array]:
        """How far right of the pixels the points appear, and how far below, to first order."""
        (x, y), focal = self._centred(pixels), math.exp(self.log_focal)
        squares = x * x + y * y
        bend = 2 * focal * (self.barrel + 2 * self.outer_barrel * squares)
        right, down, ahead = points[..., 0], points[..., 1], points[..., 2]
        scale = focal * self._depth(squares) - bend * squares
        scale /= np.maximum(ahead - bend * (x * right + y * down), 0.05)
        return scale * right - x, (scale * down - y) * math.exp(self.log_aspect)

    def _centred(self, pixels: Array) -> tuple[Array, Array]:
        squash = math.exp(-self.log_aspect)
        return pixels[..., 0] - self.centre_x, (pixels[..., 1] - self.centre_y) * squash

    def _depth(self, squares: Array) -> Array:
        return 1 + squares * (self.barrel + self.outer_barrel * squares)
