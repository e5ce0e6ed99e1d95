"""A camera's lens, as sensor_msgs/CameraInfo describes it."""

from __future__ import annotations

import math
from dataclasses import dataclass

from drive_by_vision.core.settings import CameraSettings


@dataclass(frozen=True)
class Intrinsics:
    width: int
    height: int
    fx: float  # pixels; the centre of the top left pixel is (0, 0)
    fy: float
    cx: float
    cy: float
    distortion: tuple[float, ...] = ()
    model: str = "plumb_bob"  # or rational_polynomial, equidistant

    @classmethod
    def from_settings(cls, camera: CameraSettings, width: int, height: int) -> Intrinsics:
        focal = width / 2 / math.tan(camera.hfov / 2)
        return cls(
            width,
            height,
            focal,
            focal,
            (width - 1) / 2 + camera.centre_x * width,
            (height - 1) / 2 + camera.centre_y * width,
            camera.distortion,
            camera.distortion_model,
        )

    @property
    def hfov(self) -> float:
        return 2 * math.atan(self.width / 2 / self.fx)

    def resized(self, width: int, height: int) -> Intrinsics:
        """The same lens at another resolution. Another shape is taken as a crop, top and bottom."""
        scale = width / self.width
        return Intrinsics(
            width,
            height,
            self.fx * scale,
            self.fy * scale,
            (self.cx - (self.width - 1) / 2) * scale + (width - 1) / 2,
            (self.cy - (self.height - 1) / 2) * scale + (height - 1) / 2,
            self.distortion,
            self.model,
        )
