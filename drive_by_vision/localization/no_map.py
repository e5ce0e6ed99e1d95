"""In the localizer's place, for a pilot that drives without a map."""

from __future__ import annotations

import cv2

from drive_by_vision.core.arrays import Image, check_image
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.core.values import Fix
from drive_by_vision.localization.camera_monitor import CameraMonitor


class NoMap:
    """It knows no place, but still stops the car when the camera fails."""

    def __init__(self) -> None:
        self._watch, self._moving = CameraMonitor(), False
        self._time: float | None = None

    def set_intrinsics(self, intrinsics: Intrinsics) -> None:
        """Any lens will do."""

    def gps(self, lat: float, lon: float, time: float, deviation: float | None = None) -> None:
        """There is no map to put a fix on."""

    def commanded(self, speed: float, steering: float) -> None:
        self._moving = abs(speed) > 0

    def step(self, image: Image, time: float, speed: float | None = None) -> Fix:
        check_image(image)
        period, self._time = 0.0 if self._time is None else max(time - self._time, 0.0), time
        grey = image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
        fault = self._watch.fault(grey, period, moving=self._moving)
        return Fix(time, "lost", fault) if fault else Fix(time, "tracking", confidence=1.0)
