"""GPX files: their track points, or else their route points."""

from __future__ import annotations

import math
from pathlib import Path
from xml.etree import ElementTree

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.text import parse_number, read_text
from drive_by_vision.recordings.times import parse_time
from drive_by_vision.recordings.xml_file import local_name, parse_xml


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
