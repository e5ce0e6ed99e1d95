"""Position tracks in text files: GPX, NMEA, CSV, KITTI poses and `x y t` rows."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.text import read_text
from drive_by_vision.recordings.gpx import gpx_points
from drive_by_vision.recordings.kitti import planar_poses
from drive_by_vision.recordings.nmea import SENTENCE, nmea_points
from drive_by_vision.recordings.number_rows import numbers_in, read_number_rows
from drive_by_vision.recordings.table import read_table
from drive_by_vision.recordings.times import increasing
from drive_by_vision.recordings.track import (
    EmptyTrackError,
    Track,
    degrees_from,
    geographic_track,
    headings_along,
)

TRACK_SUFFIXES = frozenset({".gpx", ".nmea", ".nma", ".csv", ".tsv", ".txt", ".log"})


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
