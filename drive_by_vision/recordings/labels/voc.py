"""Pascal VOC: one XML file for each picture."""

from __future__ import annotations

import math
from pathlib import Path
from xml.etree import ElementTree

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.text import MEGABYTE, local_name, parse_number, parse_xml, read_text
from drive_by_vision.recordings.labels.labelled import Labelled, PictureIndex, labelled_thing


def read_voc(path: Path, index: PictureIndex) -> Labelled | None:
    """None for XML of another kind."""
    root = parse_xml(read_text(path, limit=10 * MEGABYTE), path, "VOC")
    if local_name(root) != "annotation":
        return None
    # Files are often renamed in pairs, which leaves the name inside stale.
    named = root.findtext("{*}filename", "").strip()
    file = index.find(path.stem, path) or index.find(named, path)
    if file is None:
        raise InputError(f"{path}: its picture {named or path.stem!r} is not in the folder")
    things = tuple(
        labelled_thing(
            one.findtext("{*}name", ""),
            [_number(one, "bndbox", edge) for edge in ("xmin", "ymin", "xmax", "ymax")],
            one.findtext("{*}difficult", "").strip().lower() in ("1", "true"),
            f"{path}: object {number}",
        )
        for number, one in enumerate(root.findall("{*}object"), 1)
    )
    width, height = (_number(root, "size", side) for side in ("width", "height"))
    return Labelled(file, things, (width, height) if width > 1 and height > 1 else None)


def _number(element: ElementTree.Element, parent: str, name: str) -> float:
    number = parse_number(element.findtext(f"{{*}}{parent}/{{*}}{name}", ""))
    return math.nan if number is None else number
