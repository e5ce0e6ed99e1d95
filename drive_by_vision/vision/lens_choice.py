"""Which lens counts, of a calibration file, the config and a driver's CameraInfo."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from pathlib import Path

from drive_by_vision.core.calibration_file import read_calibration_file
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.core.settings import Settings
from drive_by_vision.vision.ros_images import decode_lens

_SAME_FOCAL, _SAME_CENTRE, _SAME_DISTORTION = 0.01, 0.005, 0.01  # share, widths, coefficient

_log = logging.getLogger(__name__)


class LensChoice:
    """The user's calibration wins over a driver's, and a driver's over a bare `camera.hfov`."""

    def __init__(
        self,
        settings: Settings,
        image_topic: str = "",
        warn: Callable[[str], object] = _log.warning,
    ) -> None:
        self._settings, self._warn = settings, warn
        self._warned: set[str] = set()
        file = settings.ros.calibration_file
        self._filed = _lens_in(Path(file), image_topic) if file else None

    def given(self, told: Intrinsics | None) -> Intrinsics | None:
        """`told` is a driver's or a recording's. None leaves the lens to the settings."""
        settings = self._settings
        if told is None or settings.ros.camera_info == "ignored":
            return self._filed
        size = told.width, told.height
        own = (self._filed or Intrinsics.from_settings(settings.camera, *size)).resized(*size)
        if _agree(own, told):
            return self._filed or told
        if self._filed or _keeps_own_lens(settings):
            source = settings.ros.calibration_file or "the config"
            self._say(told, own, f"the calibration in {source} is used")
            return self._filed
        if "camera.hfov" in settings.given and settings.ros.camera_info == "auto":
            self._say(told, own, "CameraInfo is used; `ros.camera_info: ignored` keeps yours")
        return told

    def _say(self, told: Intrinsics, own: Intrinsics, outcome: str) -> None:
        if outcome not in self._warned:
            self._warned.add(outcome)
            self._warn(
                f"CameraInfo describes another lens than yours, with a field of view of "
                f"{told.hfov:.2f} rad against {own.hfov:.2f}; {outcome}"
            )


def _keeps_own_lens(settings: Settings) -> bool:
    """Distortion comes of a calibration, whereas a field of view alone is often a guess."""
    is_calibrated = "camera.distortion" in settings.given and any(settings.camera.distortion)
    return is_calibrated and settings.ros.camera_info == "auto"


def _lens_in(path: Path, image_topic: str) -> Intrinsics:
    info = read_calibration_file(path)
    if (lens := decode_lens(info, image_topic)) is None:
        raise InputError(
            f"{path}: holds no real camera's lens: it is a driver's sample, its camera_matrix does "
            f"not fit {info.width}x{info.height} pixels, or the model '{info.distortion_model}' "
            "is none of plumb_bob, rational_polynomial and equidistant"
        )
    return lens


def _agree(one: Intrinsics, other: Intrinsics) -> bool:
    bends = [(*lens.distortion, *[0.0] * 14)[:14] for lens in (one, other)]
    return (
        max(abs(one.fx / other.fx - 1), abs(one.fy / other.fy - 1)) < _SAME_FOCAL
        and math.hypot(one.cx - other.cx, one.cy - other.cy) < _SAME_CENTRE * one.width
        and math.dist(*bends) < _SAME_DISTORTION
        and (one.model == "equidistant") == (other.model == "equidistant")
    )
