"""The word for a vehicle's paint."""

from __future__ import annotations

import cv2
import numpy as np

from drive_by_vision.core.arrays import Image
from drive_by_vision.core.boxes import Box

_HUES = {"red": 9, "orange": 21, "yellow": 35, "green": 85, "blue": 130, "purple": 165}  # up to
_GREYS = {"black": 60, "grey": 165, "white": 256}
_COLOURED = 80, 50  # the least saturation and value


def colour_of(image: Image, box: Box) -> str:
    """Read between the windows and the wheels, and between the tail lamps."""
    left, top, right, bottom = box
    middle = (left + right) / 2, top + 0.62 * (bottom - top)
    size = max(round(0.4 * (right - left)), 1), max(round(0.25 * (bottom - top)), 1)
    paint = np.median(cv2.getRectSubPix(image, size, middle), axis=(0, 1)).astype(np.uint8)
    hue, saturation, value = cv2.cvtColor(paint[None, None], cv2.COLOR_BGR2HSV)[0, 0]
    if saturation < _COLOURED[0] or value < _COLOURED[1]:
        return next(name for name, limit in _GREYS.items() if value < limit)
    return next((name for name, limit in _HUES.items() if hue < limit), "red")
