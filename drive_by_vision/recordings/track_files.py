"""Position tracks in text files: GPX, NMEA, CSV, KITTI poses and `x y t` rows."""

from __future__ import annotations

import math
import re
from datetime import datetime, timezone
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.text import local_name, parse_number, parse_xml, read_text
from drive_by_vision.recordings.kitti import planar_poses
from drive_by_vision.recordings.table import numbers_in, read_number_rows, read_table
from drive_by_vision.recordings.times import increasing, parse_time
from drive_by_vision.recordings.track import (
    EmptyTrackError,
    Track,
    degrees_from,
    geographic_track,
    headings_along,
)

TRACK_SUFFIXES = frozenset({".gpx", ".nmea", ".nma", ".csv", ".tsv", ".txt", ".log"})
SENTENCE = re.compile(r"\$[A-Z]{2}(?:RMC|GGA),[\w.,+-]*(?:\*[0-9A-Fa-f]{2})?")
_KNOT = 1852 / 3600  # m/s
_DAY = 86_400.0  # s


def read_track_file(path: Path) -> Track:
    """The format is told from the content, since loggers name everything `.txt`."""
    start = read_text(path, lossy=True)[:100_000].lstrip()
    if not start:
        raise EmptyTrackError(path)
    if start.startswith("<") or path.suffix.lower() == ".gpx":
        return _on_earth(path, "GPX track", gpx_points(path))
    if SENTENCE.search(start):
        return _on_earth(path, "NMEA log", nmea_points(path))
    lines = [line for line in start.split("\n")[:50] if line.strip(" \t,;")]
    has_names = any(re.search(r"\b(lat|x)|_lat", line, re.IGNORECASE) for line in lines)
    if not has_names and any(len(numbers_in(line) or ()) > 1 for line in lines):
        return _from_number_rows(path)
    return _from_table(path)


def _on_earth(path: Path, kind: str, points: list[list[float]]) -> Track:
    """Points are latitude, longitude, time and speed, with NaN for what is unknown."""
    if not points:
        raise EmptyTrackError(path, kind)
    rows = np.array(points, dtype=float)
    return geographic_track(path, kind, rows[:, :2], _times(rows[:, 2]), rows[:, 3])


def _times(given: Array) -> Array | None:
    distinct = np.unique(given[np.isfinite(given)]).size
    return increasing(given, 1.0) if distinct >= min(2, len(given)) else None


def _from_number_rows(path: Path) -> Track:
    rows = read_number_rows(path, (3, 12))
    if rows.shape[1] == 12:
        return Track(path, "KITTI poses", planar_poses(rows))
    if (np.diff(rows[:, 2]) < 0).sum() > max(1, 0.05 * len(rows)):
        raise InputError(f"{path}: is not `x y t`: its third column is no time; add a header row")
    poses = np.column_stack([rows[:, :2], headings_along(rows[:, :2])])
    return Track(path, "x y t track", poses, _times(rows[:, 2]))


def _from_table(path: Path) -> Track:
    table = read_table(path, needs=[["lat", "lon"], ["x", "y"]])
    times, speeds = table.numbers("time"), table.numbers("speed")
    on_earth = {"lat", "lon"} <= table.columns.keys()
    places = degrees_from(table) if on_earth else (table.numbers("x"), table.numbers("y"))
    rows = np.array([*places, times, speeds, table.numbers("yaw")], dtype=float).T
    rows = rows[np.isfinite(rows[:, :2]).all(axis=1)]
    if np.isfinite(rows[:, 2]).all() and (np.diff(rows[:, 2]) < 0).sum() > 1:
        rows = rows[np.argsort(rows[:, 2], kind="stable")]  # some apps export the newest first
    if on_earth or not len(rows):
        return _on_earth(path, "CSV track", rows.tolist())
    yaws = np.where(np.isnan(rows[:, 4]), headings_along(rows[:, :2]), rows[:, 4])
    known_speeds = None if np.isnan(rows[:, 3]).all() else rows[:, 3]
    poses = np.column_stack([rows[:, :2], yaws])
    return Track(path, "CSV track", poses, _times(rows[:, 2]), speeds=known_speeds)


def gpx_points(path: Path) -> list[list[float]]:
    """Latitude, longitude, time and speed."""
    root = parse_xml(read_text(path), path, "GPX")
    if local_name(root) != "gpx":
        raise InputError(f"{path}: is XML, but not GPX: its root is <{local_name(root)}>")
    for tag in ("trkpt", "rtept"):
        if points := [element for element in root.iter() if local_name(element) == tag]:
            return [_point(path, point, number) for number, point in enumerate(points, 1)]
    return []


def _point(path: Path, point: ElementTree.Element, number: int) -> list[float]:
    lat, lon = (parse_number(point.get(name, "")) for name in ("lat", "lon"))
    if lat is None or lon is None or abs(lat) > 90 or abs(lon) > 180:
        raise InputError(f"{path}: point {number} has no valid lat and lon: {point.attrib}")
    # Apps keep the speed at various depths and in namespaces of their own; the time is a child.
    speed = next((part.text for part in point.iter() if local_name(part) == "speed"), None)
    written = next((part.text for part in point if local_name(part) == "time"), None) or ""
    time = parse_time(written) if written.strip() else math.nan
    if time is None:
        raise InputError(f"{path}: point {number} has the time {written!r}, which is not ISO 8601")
    speed_number = parse_number(speed or "")
    return [lat, lon, time, math.nan if speed_number is None else speed_number]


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
