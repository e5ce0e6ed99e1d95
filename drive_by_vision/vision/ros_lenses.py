"""The lens in a sensor_msgs/CameraInfo, read alike from a bag and from a live topic."""

from __future__ import annotations

import math
from typing import Any

from drive_by_vision.core.intrinsics import Intrinsics

_DISTORTION_MODELS = {
    "": "plumb_bob",
    "plumb_bob": "plumb_bob",
    "rational_polynomial": "rational_polynomial",
    "equidistant": "equidistant",
    "fisheye": "equidistant",
}


def decode_lens(info: Any, image_topic: str) -> Intrinsics | None:
    """None for a camera that was never calibrated, or a lens model we do not know."""
    k, p, d = (getattr(info, name, getattr(info, name.upper(), [])) for name in "kpd")
    if "image_rect" in image_topic and p[0] > 0:  # image_proc has taken the distortion out
        lens, distortion = [p[0], p[5], p[2], p[6]], []
    else:
        lens, distortion = [k[0], k[4], k[2], k[5]], list(d) if any(d) else []
    model = _DISTORTION_MODELS.get(info.distortion_model.lower() if distortion else "")
    is_finite = all(map(math.isfinite, lens + distortion))
    if model is None or not is_finite or min(info.width, info.height, *lens[:2]) <= 0:
        return None
    fx, fy, cx, cy = map(float, lens)
    return Intrinsics(info.width, info.height, fx, fy, cx, cy, tuple(map(float, distortion)), model)
