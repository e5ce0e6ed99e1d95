"""YOLO: a text file for each picture, and one list of the categories' names."""

from __future__ import annotations

from pathlib import Path

import yaml

from drive_by_vision.core.boxes import Thing
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.text import MEGABYTE, parse_number, read_text
from drive_by_vision.recordings.labels.labelled import Labelled, PictureIndex, labelled_thing

_LISTS = ("classes.txt", "labels.txt", "_darknet.labels")
_SUFFIXES = (".names", ".yaml", ".yml")
_SLACK = 0.5  # of a picture, by which a box may overhang it


def read_yolo(files: list[Path], index: PictureIndex) -> list[Labelled]:
    """A picture with no file, among others that have one, shows nothing."""
    texts = (file for file in files if file.suffix.lower() == ".txt")
    labels = {picture: file for file in texts if (picture := index.find(file.stem, file))}
    if not labels:
        return []
    lists = (file for file in files if file.name.lower() in _LISTS or file.suffix in _SUFFIXES)
    names = next(filter(None, map(read_names, lists)), None)
    if not names:
        raise InputError(
            f"{next(iter(labels.values())).parent}: has YOLO boxes but no names for them; add "
            "classes.txt with one a line, or give the folder that holds data.yaml"
        )
    folders = {picture.parent for picture in labels}
    return [
        Labelled(picture, _things(labels[picture], names) if picture in labels else (), (1, 1))
        for picture in index.pictures
        if picture.parent in folders
    ]


def read_names(path: Path) -> dict[int, str]:
    """From lines of text, or from the `names` of a YAML file."""
    text = read_text(path, limit=MEGABYTE)
    if path.suffix not in (".yaml", ".yml"):
        return dict(enumerate(line.strip() for line in text.strip().splitlines()))
    return names_in(read_yaml(text, path).get("names"), path)


def names_in(listed: object, path: Path) -> dict[int, str]:
    pairs = (
        listed.items()
        if isinstance(listed, dict)
        else enumerate(listed if isinstance(listed, list) else [])
    )
    try:
        return {int(number): str(name) for number, name in pairs}
    except ValueError as error:
        raise InputError(f"{path}: its `names` are not numbered") from error


def read_yaml(text: str, path: Path) -> dict[str, object]:
    try:
        content = yaml.load(text, yaml.BaseLoader)  # all text, so that `no` and `020` stay names
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path}: is not valid YAML: {' '.join(str(error).split())}") from error
    return content if isinstance(content, dict) else {}


def _things(path: Path, names: dict[int, str]) -> tuple[Thing, ...]:
    things = []
    for row, line in enumerate(read_text(path, limit=10 * MEGABYTE).splitlines(), 1):
        where, words = f"{path}: line {row}", line.partition("#")[0].split()
        numbers = [number for word in words if (number := parse_number(word)) is not None]
        if not words:
            continue
        if len(numbers) < max(len(words), 5) or not numbers[0].is_integer():
            raise InputError(f"{where}: is not a category's number, then x, y, width and height")
        kind, *shape = numbers
        if int(kind) not in names:
            raise InputError(f"{where}: category {kind:g} has no name; there are {len(names)}")
        if not all(-_SLACK <= number <= 1 + _SLACK for number in shape):
            raise InputError(f"{where}: YOLO boxes are in shares of the picture, from 0 to 1")
        if len(shape) <= 5:  # a fifth is a confidence
            x, y, width, height = shape[:4]
            shape = [x - width / 2, y - height / 2, x + width / 2, y + height / 2]
        box = min(shape[::2]), min(shape[1::2]), max(shape[::2]), max(shape[1::2])  # of an outline
        things.append(labelled_thing(names[int(kind)], box, False, where))
    return tuple(things)
