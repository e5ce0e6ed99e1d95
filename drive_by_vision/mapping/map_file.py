"""Saving and loading a map that was taught with pictures."""

from __future__ import annotations

from dataclasses import asdict, fields
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.map_archive import Archive, reading, write
from drive_by_vision.core.taught_car import require_pictures
from drive_by_vision.mapping import stored_roads
from drive_by_vision.mapping.rig import Rig
from drive_by_vision.mapping.route_map import RouteMap, TaughtDrive
from drive_by_vision.mapping.tables import Keyframes, Links
from drive_by_vision.vision.backbone import BACKBONE_NAME
from drive_by_vision.vision.descriptors import Whitening

_OF_KEPT_VIEWS = ("descriptor", "depths")  # a forgotten view has no row in these


def save_map(route_map: RouteMap, path: str | Path) -> None:
    header = {
        "backbone": BACKBONE_NAME,
        "rig": asdict(route_map.rig),
        "drives": [asdict(drive) for drive in route_map.drives],
        **stored_roads.annotations_header(route_map.annotations),
    }
    write(path, header, _arrays(route_map))


def load_map(path: str | Path) -> RouteMap:
    with reading(path) as archive:
        require_pictures(archive)
        if (backbone := archive.header["backbone"]) != BACKBONE_NAME:
            raise InputError(f"the map was made with the unknown backbone '{backbone}'")
        keyframes = archive.table("keyframes", Keyframes)
        ends = [0, *archive.array("keyframes/picture_ends").tolist()]
        keyframes["pictures"] = [keyframes["pictures"][a:b].tobytes() for a, b in pairwise(ends)]
        kept = np.diff(ends) > 0
        for name in _OF_KEPT_VIEWS if not kept.all() else ():
            rows = keyframes[name]
            keyframes[name] = np.zeros((len(kept), *rows.shape[1:]), rows.dtype)
            keyframes[name][kept] = rows
        links = archive.table("links", Links)
        check_tables(keyframes, links)
        return RouteMap(
            read_rig(archive),
            Whitening(**archive.table("whitening", Whitening)),
            [TaughtDrive(**drive) for drive in archive.header["drives"]],
            Keyframes(**keyframes),
            Links(**links),
            annotations=stored_roads.read_annotations(archive),
        )


def read_rig(archive: Archive) -> Rig:
    return Rig.from_header(archive.header["rig"])


def check_tables(keyframes: dict[str, Any], links: dict[str, Any]) -> None:
    for table in (keyframes, links):
        if len({len(column) for column in table.values()}) > 1:
            raise ValueError("its columns differ in length")
    count = len(keyframes["place"])
    places = np.concatenate([keyframes["place"], links["source"], links["target"]])
    if not count or places.min() < 0 or places.max() >= count:
        raise ValueError("it names places that it does not hold")


def _arrays(route_map: RouteMap) -> dict[str, Array]:
    arrays = {
        f"whitening/{column.name}": getattr(route_map.whitening, column.name)
        for column in fields(Whitening)
    }
    for name, table in (("keyframes", route_map.keyframes), ("links", route_map.links)):
        arrays |= {f"{name}/{column.name}": getattr(table, column.name) for column in fields(table)}
    pictures, kept = route_map.keyframes.pictures, route_map.keyframes.kept
    for name in _OF_KEPT_VIEWS if not kept.all() else ():
        arrays[f"keyframes/{name}"] = arrays[f"keyframes/{name}"][kept]
    arrays["keyframes/pictures"] = np.frombuffer(b"".join(pictures), np.uint8)
    arrays["keyframes/picture_ends"] = np.cumsum([len(picture) for picture in pictures])
    return arrays
