"""One labelled picture, and the search for the file that a label means."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path, PureWindowsPath

import cv2
import numpy as np

from drive_by_vision.core.arrays import Image
from drive_by_vision.core.boxes import Thing, as_box, category_name, clipped
from drive_by_vision.core.errors import InputError
from drive_by_vision.recordings.pictures import PICTURE_SUFFIXES, folded, read_picture

MAX_CATEGORIES = 200


@dataclass(frozen=True)
class Labelled:
    file: Path
    things: tuple[Thing, ...]
    size: tuple[float, float] | None = None  # that the boxes were drawn at; else the picture's own

    def read(self) -> tuple[Image, list[Thing]]:
        """The picture, and its things in its own pixels."""
        image = read_picture(self.file)
        height, width = image.shape[:2]
        scale = np.tile(np.divide((width, height), self.size or (width, height)), 2)
        if self.size not in (None, (1, 1)) and not 0.9 < scale[0] / scale[1] < 1.1:
            if self.size == (height, width) and _is_turned(self.file, image):
                raise InputError(
                    f"{self.file}: its EXIF tag turns it, but its labels give the unturned size, "
                    "so their boxes could be either way up; remove the tag or correct the size"
                )
            scale[:] = 1  # a stated size of another shape is the labelling tool's mistake
        boxes = (clipped(scale * thing.box, width, height) for thing in self.things)
        return image, [
            replace(thing, box=as_box(box))
            for thing, box in zip(self.things, boxes, strict=True)
            if (box[2:] > box[:2]).all()
        ]


def _is_turned(file: Path, upright: Image) -> bool:
    stored = cv2.imdecode(np.fromfile(file, np.uint8), cv2.IMREAD_UNCHANGED)
    return stored is not None and stored.shape[:2] != upright.shape[:2]


def labelled_thing(name: str, corners: Sequence[float], difficult: bool, where: str) -> Thing:
    if not (category := category_name(name)):
        raise InputError(f"{where}: has no category name")
    if len(corners) != 4 or not all(map(math.isfinite, corners)):
        raise InputError(f"{where}: its box is not four finite numbers")
    (left, right), (top, bottom) = sorted(corners[::2]), sorted(corners[1::2])
    return Thing(category, (left, top, right, bottom), difficult=difficult)


class PictureIndex:
    def __init__(self, files: Iterable[Path]) -> None:
        self.pictures = [file for file in files if file.suffix.lower() in PICTURE_SUFFIXES]
        self._by_stem: dict[str, list[Path]] = {}
        for file in self.pictures:
            self._by_stem.setdefault(folded(file.stem), []).append(file)

    def find(self, name: str, label: Path) -> Path | None:
        """By its name alone, as labels hold the paths of another computer; then the nearest."""
        written = PureWindowsPath(name)
        stem = written.stem if written.suffix.lower() in PICTURE_SUFFIXES else written.name

        def similarity(file: Path) -> tuple[int, ...]:
            ending = list(takewhile(bool, map(str.__eq__, file.parts[::-1], written.parts[::-1])))
            return len(ending), len(set(file.parts) & {*label.parts, label.stem.split("_")[-1]})

        return max(self._by_stem.get(folded(stem), []), key=similarity, default=None)
