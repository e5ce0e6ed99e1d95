"""Pictures that are no drive: named one by one, or sorted into a folder for each class."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from drive_by_vision.core.boxes import category_name
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.recordings.drive import Drive
from drive_by_vision.recordings.labels.finding import files_under
from drive_by_vision.recordings.opening import format_of, is_only_pictures, open_drive
from drive_by_vision.recordings.pictures import PICTURE_SUFFIXES, Shot, drive_of_shots

MAX_CLASSES = 50
_NO_CLASS = {"none", "other", "others", "background", "negative", "negatives", "driving", "no_sign"}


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
    elif path.is_dir() and format_of(path) is None:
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


def read_classes(paths: Sequence[Path]) -> dict[str | None, list[Path]]:
    """Of those folders, or of the folders in the only one. Empty where the paths are drives.

    None is the class of pictures that show no sign.
    """
    folders = [path for path in paths if path.is_dir() and is_only_pictures(path)]
    if not folders:
        return {}
    if len(folders) < len(paths):
        raise InputError(
            f"{folders[0]}: has only pictures, and no controls; give either drives or class folders"
        )
    pictures = {folder: _pictures(folder) for folder in folders}
    if len(folders) == 1:
        root = folders[0]
        files, pictures = pictures[root], {}
        for file in (file for file in files if file.parent != root):
            pictures.setdefault(root / file.relative_to(root).parts[0], []).append(file)
    classes: dict[str | None, list[Path]] = {}
    for folder, files in pictures.items():
        if not is_only_pictures(folder):
            raise InputError(f"{folder}: is a drive; name each drive, not the folder round them")
        if not (name := category_name(folder.name or folder.resolve().name)):
            raise InputError(f"{folder}: its name names the class, so it needs a letter or digit")
        classes.setdefault(None if name in _NO_CLASS else name, []).extend(files)
    if len(classes) < 2:
        raise InputError(
            f"{folders[0]}: has no speeds to find stops in, and no second class to tell it from; "
            "give a drive with controls, or folders such as stop/ and other/"
        )
    if len(classes) > MAX_CLASSES:
        raise InputError(f"there are {len(classes)} classes, and the limit is {MAX_CLASSES}")
    return classes


def _pictures(folder: Path) -> list[Path]:
    files = [file for file in files_under(folder) if file.suffix.lower() in PICTURE_SUFFIXES]
    if not files:
        raise InputError(f"{folder}: holds no pictures, nor do its folders")
    return files
