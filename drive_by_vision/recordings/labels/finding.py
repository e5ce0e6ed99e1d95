"""Tells which kind of labels a folder holds, wherever in it they and the pictures lie."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from drive_by_vision.core.errors import InputError
from drive_by_vision.recordings.labels.coco import read_coco
from drive_by_vision.recordings.labels.labelled import MAX_CATEGORIES, Labelled, PictureIndex
from drive_by_vision.recordings.labels.voc import read_voc
from drive_by_vision.recordings.labels.yolo import read_yolo
from drive_by_vision.recordings.pictures import visible_entries

MAX_FILES = 500_000
_DEPTH = 4


def read_labelled(path: Path) -> list[Labelled]:
    """From a folder, a COCO file, or a YOLO `data.yaml`."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    folder = path if path.is_dir() else path.parent
    files = files_under(folder)
    index = PictureIndex(files)
    if not index.pictures and folder.resolve().name.lower() in ("annotations", "labels"):
        index = PictureIndex(files_under(folder.resolve().parent))
    if path.is_file() and path.suffix.lower() == ".json":
        files = [path]
    pictures = _of_every_kind(files, index, path)
    if not pictures:
        raise InputError(f"{path}: holds no VOC, COCO or YOLO labels with their pictures")
    categories = {thing.category for one in pictures for thing in one.things}
    if not 0 < len(categories) <= MAX_CATEGORIES:
        raise InputError(
            f"{path}: has boxes of {len(categories)} categories; 1 to {MAX_CATEGORIES} are needed"
        )
    return pictures


def _of_every_kind(files: list[Path], index: PictureIndex, named: Path) -> list[Labelled]:
    """labelImg changes the kind at one click. For a picture with several, VOC is first."""
    voc = {one.file: one for file in _of_kind(files, ".xml") if (one := read_voc(file, index))}
    if len(voc) == len(index.pictures):
        return list(voc.values())
    yolo = {one.file: one for one in read_yolo(files, index, named, skipped=voc.keys())}
    boxed = {file: one for file, one in yolo.items() if one.things}
    coco = {one.file: one for file in _of_kind(files, ".json") for one in read_coco(file, index)}
    return list((yolo | coco | boxed | voc).values())


def _of_kind(files: list[Path], suffix: str) -> Iterator[Path]:
    return (file for file in files if file.suffix.lower() == suffix)


def files_under(folder: Path) -> list[Path]:
    try:
        files = list(islice(_walk(folder, _DEPTH), MAX_FILES + 1))
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from error
    if len(files) > MAX_FILES:
        raise InputError(f"{folder}: holds more than the limit of {MAX_FILES:,} files")
    return files


def _walk(folder: Path, depth: int) -> Iterator[Path]:
    for entry in visible_entries(folder):
        if not entry.is_dir():
            yield entry
        elif depth and entry.name != "__MACOSX":
            yield from _walk(entry, depth - 1)
