"""What roads are fitted to: position traces, and a user's list of junctions."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.text import read_text
from drive_by_vision.maps.roads.segments import Junction
from drive_by_vision.maps.roads.traces import Origin
from drive_by_vision.recordings import Bag, Track, read_track
from drive_by_vision.recordings.bags import topics
from drive_by_vision.recordings.bags.bag import is_bag
from drive_by_vision.recordings.opening import INDEX_FILES, format_of, located
from drive_by_vision.recordings.pictures import PICTURE_SUFFIXES, visible_entries
from drive_by_vision.recordings.table import UNITS, Table, name_and_unit, read_table, split_rows
from drive_by_vision.recordings.track import EmptyTrackError, degrees_from, metres_from
from drive_by_vision.recordings.track_files import TRACK_SUFFIXES

_NOTES = ("readme", "license", "licence")
MAX_JUNCTIONS = 100_000
_MAX_RADIUS = 500  # m

_log = logging.getLogger(__name__)


def traces_in(path: Path, settings: Settings) -> list[Path]:
    """The path itself or the traces in a folder; nothing where it may be a drive with pictures."""
    with located(path) as place:
        if is_bag(place):
            has_camera = settings.recording.image_topic or topics.of_types(
                Bag(place), *topics.IMAGE_TYPES
            )
            return [] if has_camera else [place]
        if place.is_file():
            return (
                [place] if place.suffix.lower() in TRACK_SUFFIXES and not format_of(place) else []
            )
        entries = visible_entries(place)
        if _is_a_drive(entries):
            return []
        found = [
            traces_in(entry, settings)
            for entry in entries
            if not entry.name.lower().startswith(_NOTES)
            and (is_bag(entry) or entry.is_dir() or entry.suffix.lower() in TRACK_SUFFIXES)
        ]
        return [trace for some in found for trace in some] if all(found) else []


def read_traces(paths: Sequence[Path], settings: Settings) -> list[Track]:
    """Loggers leave files without a point, so those are passed over."""
    tracks = []
    for path in paths:
        try:
            tracks.append(read_track(path, settings))
        except EmptyTrackError as error:
            if len(paths) == 1:
                raise
            _log.warning("%s; skipped", error)
    if not tracks:
        raise InputError("none of the traces has any points")
    return tracks


def _is_a_drive(entries: Sequence[Path]) -> bool:
    """A drawing that was saved among the traces does not make them a drive."""
    pictures, traces = (
        sum(entry.suffix.lower() in suffixes for entry in entries)
        for suffixes in (PICTURE_SUFFIXES, TRACK_SUFFIXES)
    )
    has_index = any(entry.name.lower() in INDEX_FILES for entry in entries)
    return has_index or pictures > (traces + 1) // 3


def read_junctions(path: Path, origin: Origin | None) -> list[Junction]:
    """In the frame of a map with that origin. A radius that is not given is 0."""
    table = read_table(path, needs=[["lat", "lon"], ["x", "y"]])
    if len(table.rows) > MAX_JUNCTIONS:
        raise InputError(f"{path}: lists more than the limit of {MAX_JUNCTIONS:,} junctions")
    if origin and {"lat", "lon"} <= table.columns.keys():
        points = metres_from(np.array(origin), np.array(degrees_from(table), float).T)
    elif {"x", "y"} <= table.columns.keys():
        points = np.array([table.numbers("x"), table.numbers("y")], float).T
    else:
        raise InputError(f"{path}: gives latitudes and longitudes, but the traces have x and y")
    junctions = []
    for (line, _), (x, y), radius in zip(table.rows, points.tolist(), _radii(table), strict=True):
        if np.isnan([x, y]).any():
            raise InputError(f"{path}, line {line}: the junction has no position")
        if radius is not None and not 0 < radius <= _MAX_RADIUS:
            raise InputError(
                f"{path}, line {line}: the radius must be above 0 and at most {_MAX_RADIUS} m, "
                "or left empty"
            )
        junctions.append(Junction(x, y, radius or 0.0))
    return junctions


def _radii(table: Table) -> list[float | None]:
    """A table knows only the columns of drives, so the radius is read as if it were x."""
    above = "\n".join(read_text(table.path).split("\n")[: table.rows[0][0] - 1])
    for _, cells in reversed(list(split_rows(table.path, above, table.delimiter))):
        for place, (name, unit) in enumerate(map(name_and_unit, cells)):
            stem, _, suffix = name.partition("_")
            if stem == "radius" and (not suffix or suffix in UNITS["x"]):
                try:
                    return replace(table, columns={"x": (place, unit or suffix)}).numbers("x")
                except InputError as error:
                    message = (
                        str(error).replace(": x '", ": radius '").replace("of x;", "of radius;")
                    )
                    raise InputError(message) from error
    return [None] * len(table.rows)
