"""Telling position traces from drives with pictures, and reading them."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from pathlib import Path

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.recordings import Bag, Track, read_track
from drive_by_vision.recordings.bags import topics
from drive_by_vision.recordings.bags.files import is_bag
from drive_by_vision.recordings.opening import INDEX_FILES, located
from drive_by_vision.recordings.pictures import PICTURE_SUFFIXES, visible_entries
from drive_by_vision.recordings.track import EmptyTrackError
from drive_by_vision.recordings.track_files import TRACK_SUFFIXES

_NOTES = ("readme", "license", "licence")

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
            return [place] if place.suffix.lower() in TRACK_SUFFIXES else []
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
