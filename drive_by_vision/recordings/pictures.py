"""Drives whose pictures are separate files."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.geometry import Pose
from drive_by_vision.core.text import MEGABYTE
from drive_by_vision.recordings.drive import SIGNALS, Drive, Frame
from drive_by_vision.recordings.times import increasing, is_unix_time
from drive_by_vision.vision.ros_images import decode_compressed

PICTURE_SUFFIXES = frozenset(
    {".jpg", ".jpeg", ".png", ".bmp", ".tif", ".tiff", ".webp", ".ppm", ".pgm", ".pnm", ".jp2"}
)
_MAX_PICTURE_BYTES = 200 * MEGABYTE


@dataclass(frozen=True, slots=True)
class Shot:
    """A frame whose picture has not been read yet."""

    file: Path
    time: float | None = None
    speed: float | None = None
    steering: float | None = None
    measured_speed: float | None = None
    pose: Pose | None = None
    lat: float | None = None
    lon: float | None = None
    correction: float | None = None
    yaw_rate: float | None = None
    measured_yaw_rate: float | None = None


def natural_key(path: Path) -> tuple[list[str | float], str]:
    """Sorts `2.jpg` before `10.jpg`, and the Unix time `…7.25.jpg` before `…7.5.jpg`."""
    parts = re.split(r"(\d{9,10}\.\d+|\d+)", path.name.casefold(), flags=re.ASCII)
    return [
        part if place % 2 == 0 else float(part) if "." in part else int(part)
        for place, part in enumerate(parts)
    ], path.name


def folded(name: str) -> str:
    """Alike for names that Windows or macOS take to be the same."""
    return unicodedata.normalize("NFC", name).casefold()


def entries_by_name(path: Path) -> dict[str, Path]:
    """By their names in lower case. A file has none."""
    return {entry.name.lower(): entry for entry in visible_entries(path)} if path.is_dir() else {}


def visible_entries(folder: Path) -> list[Path]:
    """In natural order, without the hidden files that macOS and editors leave."""
    return sorted((p for p in folder.iterdir() if not p.name.startswith(".")), key=natural_key)


def list_pictures(folder: Path) -> list[Path]:
    return [p for p in visible_entries(folder) if p.suffix.lower() in PICTURE_SUFFIXES]


def read_picture(path: Path) -> Image:
    """The picture as BGR, turned upright. Raises InputError where it cannot be read."""
    try:
        if path.stat().st_size > _MAX_PICTURE_BYTES:
            raise InputError(f"larger than the limit of {_MAX_PICTURE_BYTES // MEGABYTE} MB")
        return decode_compressed(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error


def drive_of_shots(path: Path, kind: str, shots: Sequence[Shot], frame_rate: float) -> Drive:
    """`frame_rate` is used where the shots have no times."""
    _require_a_readable_picture(path, shots)
    given = np.array([math.nan if shot.time is None else shot.time for shot in shots])
    known = given[np.isfinite(given)]
    has_times = np.unique(known).size >= min(2, len(shots))
    times: Array = (
        increasing(given, 1 / frame_rate) if has_times else np.arange(len(shots)) / frame_rate
    )

    def read(drive: Drive) -> Iterator[Frame]:
        for index, shot in enumerate(shots):
            try:
                image = read_picture(shot.file)
            except InputError:
                drive.skipped.append(index)
                continue
            signals = {name: getattr(shot, name) for name in SIGNALS}
            yield Frame(index, float(times[index]), image, **signals)

    drive = Drive(path, kind, len(shots), read, has_times=has_times)
    drive.files = [shot.file for shot in shots]
    drive.signals = frozenset(
        name for name in SIGNALS if any(getattr(shot, name) is not None for shot in shots)
    )
    drive.duration = float(times[-1] - times[0])
    if has_times and is_unix_time(times[0]):
        drive.utc_offset = 0.0
    if known.size and not has_times:
        drive.warn(f"its times never change; assuming {frame_rate:g} Hz")
    elif (np.diff(known) < 0).any():
        drive.warn("its clock steps back; the frames keep their order and time carries on")
    return drive


def _require_a_readable_picture(path: Path, shots: Sequence[Shot]) -> None:
    if not shots:
        raise InputError(f"{path}: has no frames")
    first_error = None
    for shot in shots:
        try:
            read_picture(shot.file)
        except InputError as error:
            first_error = first_error or error
        else:
            return
    raise InputError(f"{path}: none of its {len(shots)} pictures is readable. {first_error}")
