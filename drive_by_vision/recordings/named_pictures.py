"""The pictures of anything that has some, each with the name that results are filed under."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.recordings.drive import Drive
from drive_by_vision.recordings.labels.finding import files_under
from drive_by_vision.recordings.opening import is_drive_folder, open_drive
from drive_by_vision.recordings.pictures import PICTURE_SUFFIXES, Shot, drive_of_shots


@dataclass(frozen=True)
class NamedPictures:
    drive: Drive
    names: list[str]  # by a frame's index; empty for a video or a bag

    def name_of(self, index: int) -> str:
        return self.names[index] if self.names else f"{self.drive.path.name}#{index}"

    def unreadable(self) -> Iterator[str]:
        return map(self.name_of, self.drive.skipped)


def open_pictures(path: Path, settings: Settings) -> NamedPictures:
    """A drive, one picture, or a folder with pictures in its folders."""
    if path.is_file() and path.suffix.lower() in PICTURE_SUFFIXES:
        files, names = [path], [path.name]
    elif path.is_dir() and not is_drive_folder(path):
        files = [file for file in files_under(path) if file.suffix.lower() in PICTURE_SUFFIXES]
        if not files:
            raise InputError(f"{path}: holds no pictures, nor do its folders")
        names = _names(files, path)
    else:
        drive = open_drive(path, settings)
        return NamedPictures(drive, _names(drive.files, drive.path))
    shots = [Shot(file) for file in files]
    return NamedPictures(drive_of_shots(path, "pictures", shots, 1.0), names)


def _names(files: list[Path], root: Path) -> list[str]:
    """A file's own name, as in COCO; with its folders only where two would be alike."""
    if len({file.name for file in files}) == len(set(files)):
        return [file.name for file in files]
    return [
        (file.relative_to(root) if file.is_relative_to(root) else file).as_posix() for file in files
    ]
