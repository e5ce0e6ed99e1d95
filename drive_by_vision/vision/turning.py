"""Pictures as a camera in the same spot would have taken them, facing a little otherwise."""

from __future__ import annotations

import math

import cv2
import numpy as np

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.vision.view import Rectifier, View

_MAX_MARGIN = 2.0  # times the view's size; what a wider lens sees beyond that is never turned in


def attitude(pitch: float, roll: float = 0.0, yaw: float = 0.0) -> Array:
    """Takes a camera's axes (right, down, forward) to those of a level camera with no yaw."""
    down = np.array([math.sin(roll), math.cos(roll), math.tan(pitch)]) * math.cos(pitch)
    right = np.cross(down, [0.0, 0.0, 1.0]) / math.cos(pitch)
    ahead, cos, sin = np.cross(right, down), math.cos(yaw), math.sin(yaw)
    return np.array([cos * right - sin * ahead, down, sin * right + cos * ahead])


class TurningRectifier(Rectifier):
    """`turn` takes the view's rays to the lens's, and may change between pictures."""

    def __init__(self, lens: Intrinsics, view: View, turn: Array, *, colour: bool = False) -> None:
        width = min(lens.width * view.fx / lens.fx, _MAX_MARGIN * view.width)
        height = min(lens.height * view.fy / lens.fy, _MAX_MARGIN * max(view.width, view.height))
        self._whole = View(max(round(width), 1), max(round(height), 1), view.fx, view.fy)
        self._view, self.turn = view, turn
        super().__init__(lens, self._whole, colour=colour)

    def __call__(self, image: Image) -> Image:
        return self._turned(super().__call__(image), cv2.BORDER_REPLICATE)

    @property
    def coverage(self) -> float:
        """The share of the view that the lens sees."""
        seen = np.ones((self._whole.height, self._whole.width), np.uint8)
        return float(self._turned(seen, cv2.BORDER_CONSTANT).mean())

    def _turned(self, whole: Image, border: int) -> Image:
        warp = self._whole.matrix @ self.turn @ np.linalg.inv(self._view.matrix)
        size, flags = (self._view.width, self._view.height), cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
        return cv2.warpPerspective(whole, warp, size, None, flags, border)
