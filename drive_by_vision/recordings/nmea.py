"""NMEA 0183 logs, as they come off a receiver: with noise, and before there is a fix."""

from __future__ import annotations

import math
import re
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

from drive_by_vision.core.text import read_text

SENTENCE = re.compile(r"\$[A-Z]{2}(?:RMC|GGA),[\w.,+-]*(?:\*[0-9A-Fa-f]{2})?")
_KNOT = 1852 / 3600  # m/s
_DAY = 86_400.0  # s


def nmea_points(path: Path) -> list[list[float]]:
    """Latitude, longitude, time and speed. Times are Unix times if any sentence has a date."""
    import pynmea2

    points: list[list[float]] = []
    midnight, days_passed = None, 0.0
    for text in SENTENCE.findall(read_text(path, lossy=True)):
        try:
            sentence = pynmea2.parse(text)
            # A line cut in the middle of a number has lost its checksum and its last fields.
            if len(sentence.data) < 11 or not sentence.is_valid or not sentence.lat:
                continue
            lat, lon, time = sentence.latitude, sentence.longitude, _seconds(sentence.timestamp)
            speed, date = _speed_and_date(sentence)
        except (ValueError, TypeError, AttributeError):
            continue  # a wrong checksum or a garbled field
        if points and time + days_passed < points[-1][2] - _DAY / 2:
            days_passed += _DAY
        if midnight is None and date is not None:
            midnight = date - days_passed
        if not points or points[-1][2] != time + days_passed:
            points.append([lat, lon, time + days_passed, speed])
        elif math.isfinite(speed):
            points[-1][3] = speed  # RMC and GGA tell of the same fix
    return [[lat, lon, time + (midnight or 0.0), speed] for lat, lon, time, speed in points]


def _seconds(clock: Any) -> float:
    return float(clock.hour * 3600 + clock.minute * 60 + clock.second + clock.microsecond / 1e6)


def _speed_and_date(sentence: Any) -> tuple[float, float | None]:
    knots, day = getattr(sentence, "spd_over_grnd", None), getattr(sentence, "datestamp", None)
    date = datetime(day.year, day.month, day.day, tzinfo=timezone.utc).timestamp() if day else None
    return math.nan if knots is None else float(knots) * _KNOT, date
