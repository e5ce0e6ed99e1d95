"""COCO: one JSON file for many pictures."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from drive_by_vision.core.boxes import Thing
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.text import MEGABYTE, read_text
from drive_by_vision.recordings.labels.labelled import Labelled, PictureIndex, labelled_thing


def read_coco(path: Path, index: PictureIndex) -> list[Labelled]:
    """Empty for JSON of another kind."""
    try:
        content = json.loads(read_text(path, limit=500 * MEGABYTE))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is cut short or not valid JSON: {error}") from error
    if not (isinstance(content, dict) and {"images", "annotations"} <= content.keys()):
        return []
    try:
        return _pictures(content, path, index)
    except InputError:
        raise
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: is not COCO as expected: {cause}") from error


def _pictures(content: dict[str, Any], path: Path, index: PictureIndex) -> list[Labelled]:
    names = {_key(one["id"]): str(one["name"]) for one in content["categories"]}
    things: dict[str, list[Thing]] = {_key(one["id"]): [] for one in content["images"]}
    if len(things) < len(content["images"]):
        raise InputError(f"{path}: two pictures have the same id")
    for number, one in enumerate(content["annotations"], 1):
        left, top, width, height = map(float, one["bbox"])
        name, box = names[_key(one["category_id"])], (left, top, left + width, top + height)
        is_crowd = _key(one.get("iscrowd")) in ("1", "True")
        thing = labelled_thing(name, box, is_crowd, f"{path}: annotation {number}")
        things[_key(one["image_id"])].append(thing)
    pictures = []
    for one in content["images"]:
        if (file := index.find(one["file_name"], path)) is None:
            raise InputError(f"{path}: its picture {one['file_name']!r} is not in the folder")
        size = float(one.get("width") or 0), float(one.get("height") or 0)
        found = tuple(things[_key(one["id"])])
        pictures.append(Labelled(file, found, size if min(size) > 1 else None))
    return pictures


def _key(value: Any) -> str:
    """Exporters write one id as 7, 7.0 and "7"."""
    return str(value).removesuffix(".0")
