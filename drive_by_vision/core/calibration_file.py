"""The YAML file that ROS's `camera_calibration` saves, and that camera drivers load."""

from __future__ import annotations

import math
from pathlib import Path
from typing import NamedTuple

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.parameter_file import Entry, read_entries
from drive_by_vision.core.text import parse_number


class StoredInfo(NamedTuple):
    """The fields of a sensor_msgs/CameraInfo that describe its lens."""

    width: int
    height: int
    distortion_model: str
    d: list[float]
    k: list[float]
    p: list[float]


def read_calibration_file(path: Path) -> StoredInfo:
    entries = {entry.name: entry for entry in read_entries(path, ["image_width"])}

    def numbers(name: str, *counts: int) -> list[float]:
        if name not in entries:
            raise InputError(
                f"{path}: has no {name}; give the ost.yaml that camera_calibration has saved"
            )
        return _numbers(path, entries[name], counts)

    k = numbers("camera_matrix.data", 9)
    width, height = (round(numbers(name, 1)[0]) for name in ("image_width", "image_height"))
    named = entries.get("distortion_model")
    model = str(named.value or "").strip().lower() if named else "plumb_bob"
    counts = (4,) if model in ("equidistant", "fisheye") else (0, 4, 5, 8, 12, 14)
    d = numbers("distortion_coefficients.data", *counts)
    has_projection = "projection_matrix.data" in entries
    p = numbers("projection_matrix.data", 12) if has_projection else [0.0] * 12
    return StoredInfo(width, height, model, d, k, p)


def _numbers(path: Path, entry: Entry, counts: tuple[int, ...]) -> list[float]:
    texts = entry.value if isinstance(entry.value, list) else [entry.value or ""]
    where = f"{path}, line {entry.line}: {entry.name}"
    if len(texts) not in counts:
        wanted = " or ".join(map(str, counts))
        raise InputError(f"{where} should hold {wanted} numbers, and has {len(texts)}")
    values = []
    for text in texts:
        if (value := parse_number(text)) is None or not math.isfinite(value):
            raise InputError(f"{where} holds '{text:.40}', which is not a number")
        values.append(value)
    return values
