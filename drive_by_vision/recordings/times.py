"""Times as recordings write them, made to run forwards."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime, timezone

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.settings import Settings

_CLOCK = r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([AP]M)?"
_DATED = re.compile(
    rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?)[T ]+{_CLOCK}\s*(?:Z|UTC|([+-])(\d\d):?(\d\d)?)?", re.I
)
_EARLIEST_UNIX_TIME = 9.5e8  # the year 2000; smaller times count from a boot or a start


def parse_time(text: str) -> float | None:
    """Unix seconds of a year-first date and time, UTC unless it says otherwise; or of h:m:s."""
    text = text.strip()
    if (clock := re.fullmatch(_CLOCK, text, re.I)) and clock[3]:
        return _seconds_of_day(*clock.groups())
    if not (match := _DATED.fullmatch(text)):
        return None
    try:
        day = datetime(int(match[1]), int(match[2]), int(match[3]), tzinfo=timezone.utc)
    except ValueError:
        return None
    zone = int(match[9] or 0) * 3600 + int(match[10] or 0) * 60
    local = day.timestamp() + _seconds_of_day(*match.group(4, 5, 6, 7))
    return local + zone if match[8] == "-" else local - zone


def is_unix_time(time: float) -> bool:
    return time > _EARLIEST_UNIX_TIME


def assumed_rate(settings: Settings, of_format: float) -> float:
    """In Hz, where a drive has no times: the user's, or else the one usual in its format."""
    return settings.recording.frame_rate if "recording.frame_rate" in settings.given else of_format


def usual_step(times: Sequence[float] | Array) -> float | None:
    steps = np.diff(times)
    forward = steps[steps > 0]
    return float(np.median(forward)) if forward.size else None


def increasing(times: Sequence[float] | Array, fallback_step: float) -> Array:
    """Strictly increasing times. NaN marks a gap, and at least one time must be known.

    Gaps and repeats are spread between their neighbours. Where the clock was set back, time
    carries on one usual step later.
    """
    given = np.asarray(times, dtype=float)
    known = np.flatnonzero(np.isfinite(given))
    known = known[np.concatenate([[True], np.diff(given[known]) != 0])]
    values, spans = given[known], np.diff(known)
    steps = np.diff(values)
    step = float(np.median((steps / spans)[steps > 0])) if (steps > 0).any() else fallback_step
    mended = [float(values[0])]
    shift = 0.0
    for value, span in zip(values[1:].tolist(), spans.tolist(), strict=True):
        behind = mended[-1] - (value + shift)
        if behind > 3 * step:
            shift += behind + span * step
        # Smaller steps back are jitter, which must not move all later times.
        mended.append(value + shift if value + shift > mended[-1] else mended[-1] + step / 10)
    places = np.arange(given.size)
    outside = places - np.clip(places, known[0], known[-1])
    return np.asarray(np.interp(places, known, mended) + outside * step)


def _seconds_of_day(hours: str, minutes: str, seconds: str | None, half: str | None) -> float:
    hour = int(hours) if not half else int(hours) % 12 + 12 * (half.upper() == "PM")
    return hour * 3600 + int(minutes) * 60 + float((seconds or "0").replace(",", "."))
