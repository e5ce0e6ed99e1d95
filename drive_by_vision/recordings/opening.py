"""Telling what kind of recording a path holds."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.recordings import donkey, folder, kitti, udacity
from drive_by_vision.recordings.bags.bag import Bag
from drive_by_vision.recordings.bags.bag_drive import open_bag_drive
from drive_by_vision.recordings.bags.bag_track import read_bag_track
from drive_by_vision.recordings.bags.files import is_bag
from drive_by_vision.recordings.drive import Drive
from drive_by_vision.recordings.gps import add_track
from drive_by_vision.recordings.pictures import PICTURE_SUFFIXES, visible_entries
from drive_by_vision.recordings.track import Track
from drive_by_vision.recordings.track_files import TRACK_SUFFIXES, read_track_file

# Shell completion readily gives one of these for the folder that it describes.
INDEX_FILES = {"frames.csv", "driving_log.csv", "manifest.json", "meta.json", "metadata.yaml"}
_VIDEO_SUFFIXES = {".mp4", ".mov", ".avi", ".mkv", ".webm", ".m4v", ".mts", ".h264"}


def open_drive(
    path: str | Path,
    settings: Settings | None = None,
    *,
    gps: str | Path | None = None,
    gps_offset: float | None = None,
) -> Drive:
    """Any recording that has pictures. `gps` is a track that was logged beside it.

    `gps_offset` is how long after the track's first point the first picture was taken, in s.
    """
    settings = settings or Settings()
    if gps is None and gps_offset is not None:
        raise InputError("--gps-offset needs a track, given with --gps")
    with located(path) as place:
        drive = _open_folder(place, settings) if place.is_dir() else _open_file(place, settings)
    if gps is not None:
        add_track(drive, read_track(gps, settings), gps_offset)
    return drive


def read_track(path: str | Path, settings: Settings | None = None) -> Track:
    """The positions in a GPX, NMEA or CSV file, a bag, KITTI poses or `x y t` rows."""
    with located(path, index_files={"metadata.yaml"}) as place:
        if is_bag(place):
            return read_bag_track(Bag(place), settings or Settings())
        return read_track_file(place)


@contextmanager
def located(path: str | Path, index_files: set[str] = INDEX_FILES) -> Iterator[Path]:
    """The recording's own path. Whatever the system refuses meanwhile becomes an InputError."""
    path = Path(path)
    try:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
        if not path.is_dir() and not path.is_file():
            raise InputError(f"{path}: is a device or a pipe, not a recording")
        yield path.parent if path.name.lower() in index_files else path
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be read: {error.strerror}") from error


def _open_file(path: Path, settings: Settings) -> Drive:
    if not path.stat().st_size:
        raise InputError(f"{path}: is empty")
    if is_bag(path):
        return open_bag_drive(Bag(path), settings)
    if path.suffix.lower() in PICTURE_SUFFIXES:
        raise InputError(f"{path}: is one picture; give the folder that holds the drive")
    if path.suffix.lower() in TRACK_SUFFIXES:
        raise InputError(f"{path}: has no pictures; a track goes with a drive, as --gps FILE")
    from drive_by_vision.recordings.video import open_video  # FFmpeg is slow to load

    return open_video(path, settings)


def _open_folder(path: Path, settings: Settings) -> Drive:
    if reader := _folder_reader(path):
        return reader(settings)
    entries = visible_entries(path)
    if not entries:
        raise InputError(f"{path}: is an empty folder")
    inside = [entry.name for entry in entries if _could_be_a_drive(entry)]
    if inside:
        names = ", ".join(inside[:8]) + ", …" * (len(inside) > 8)
        raise InputError(f"{path}: is not a drive itself; give one of those in it: {names}")
    if (path / "metadata.yaml").exists():
        raise InputError(f"{path}: has a bag's metadata.yaml, but no .mcap or .db3 file")
    raise InputError(
        f"{path}: is not a drive: it holds no pictures (JPEG, PNG, BMP, TIFF, WebP or PNM), "
        "bag, Donkeycar tub, Udacity log or KITTI camera"
    )


def _folder_reader(path: Path) -> Callable[[Settings], Drive] | None:
    entries = {entry.name.lower(): entry for entry in visible_entries(path)}
    has_pictures = any(entry.suffix.lower() in PICTURE_SUFFIXES for entry in entries.values())
    has_catalogs = any(name.endswith(".catalog") for name in entries)
    if "frames.csv" in entries:
        return partial(folder.open_frames_csv, entries["frames.csv"])
    if "driving_log.csv" in entries:
        return partial(udacity.open_udacity, entries["driving_log.csv"])
    if has_catalogs or ("manifest.json" in entries and "images" in entries):
        return partial(donkey.open_tub_v2, path)
    if any(name.startswith("record_") and name.endswith(".json") for name in entries):
        return partial(donkey.open_tub_v1, path)
    if pictures := kitti.picture_folder(path):
        return partial(kitti.open_kitti, path, pictures)
    if is_bag(path):
        return lambda settings: open_bag_drive(Bag(path), settings)
    return partial(folder.open_image_folder, path) if has_pictures else None


def is_drive_folder(path: Path) -> bool:
    with located(path):
        return _folder_reader(path) is not None


def is_only_pictures(path: Path) -> bool:
    """A folder with no log, so that nothing says how its pictures were driven."""
    with located(path):
        reader = _folder_reader(path)
    return reader is None or getattr(reader, "func", None) is folder.open_image_folder


def _could_be_a_drive(path: Path) -> bool:
    try:
        return path.suffix.lower() in _VIDEO_SUFFIXES or _folder_reader(path) is not None
    except OSError:
        return False
