"""The columns we know: their other names, and the factor from each unit to ours."""

from __future__ import annotations

import math
import re

NAMES = {
    "file": ("filename", "file_name", "image", "path"),
    "time": ("timestamp", "time_stamp", "t", "datetime", "date_time", "utc"),
    "speed": (),
    "steering": ("steering_angle",),
    "correction": (),
    "x": (),
    "y": (),
    "yaw": (),
    "lat": ("latitude",),
    "lon": ("longitude", "lng", "long"),
}
_ANGLE_UNITS = {"rad": 1.0, "radians": 1.0} | dict.fromkeys(("deg", "degrees", "°"), math.pi / 180)
_LENGTH_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001}
UNITS = {
    "time": {"s": 1.0, "sec": 1.0, "seconds": 1.0, "utc": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    "speed": {"m/s": 1.0, "mps": 1.0, "km/h": 1 / 3.6, "kmh": 1 / 3.6, "mph": 0.44704},
    "steering": _ANGLE_UNITS,
    "correction": _ANGLE_UNITS,
    "yaw": _ANGLE_UNITS,
    "x": _LENGTH_UNITS,
    "y": _LENGTH_UNITS,
    "lat": {"deg": 1.0, "degrees": 1.0, "°": 1.0},
    "lon": {"deg": 1.0, "degrees": 1.0, "°": 1.0},
}


def name_and_unit(cell: str) -> tuple[str, str]:
    """`Speed (km/h)` and `speed_kmh` both name the speed, with a unit."""
    words, _, unit = cell.casefold().replace("[", "(").partition("(")
    words, unit = re.sub(r"[\s_-]+", "_", words.strip("#'* \u00a0")), unit.strip(")] ")
    stem, _, suffix = words.rpartition("_")
    for name, synonyms in NAMES.items():
        if words in (name, *synonyms):
            return name, unit
        if stem in (name, *synonyms) and suffix in UNITS.get(name, {}):
            return name, suffix
    return words, unit
