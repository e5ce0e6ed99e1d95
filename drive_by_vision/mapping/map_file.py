"""A map on disk: a zip archive of one JSON header and plain arrays. See docs/maps.md."""

from __future__ import annotations

import json
import zipfile
import zlib
from dataclasses import asdict, fields
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.files import replacing
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.core.settings import CameraSettings, VehicleSettings
from drive_by_vision.mapping.rig import Rig
from drive_by_vision.mapping.route_map import RouteMap, TaughtDrive
from drive_by_vision.mapping.tables import Keyframes, Links
from drive_by_vision.vision.backbone import BACKBONE_NAME
from drive_by_vision.vision.descriptors import Whitening

FORMAT_VERSION = 1
MAX_BYTES = 8 * 2**30
_HEADER = "dbvmap.json"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    TypeError,
    ValueError,
    NotImplementedError,
)


def is_map(path: str | Path) -> bool:
    """By its first bytes, so that a truncated map is still known for one."""
    try:
        with open(path, "rb") as file:
            start = file.read(30 + len(_HEADER))
    except OSError:
        return False
    return start.startswith(b"PK") and start.endswith(_HEADER.encode())


def save_map(route_map: RouteMap, path: str | Path) -> None:
    header = {
        "version": FORMAT_VERSION,
        "backbone": BACKBONE_NAME,
        "rig": asdict(route_map.rig),
        "drives": [asdict(drive) for drive in route_map.drives],
    }
    with replacing(Path(path)) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        # A bare ZipInfo has a fixed date, so the same drives give the same bytes.
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, indent=1))
        for name, array in _arrays(route_map).items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def load_map(path: str | Path) -> RouteMap:
    path = Path(path)
    try:
        _check_is_map(path)
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(f"is larger than the {MAX_BYTES >> 30} GiB that a map may be")
            return _read(archive)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error
    except _DAMAGE as error:
        raise InputError(f"{path}: the map is truncated or damaged ({error})") from error


def _check_is_map(path: Path) -> None:
    if not path.exists():
        raise InputError("no such map; make one with `dbv teach`")
    if path.is_dir():
        raise InputError("is a folder, not a map; make a map of a drive with `dbv teach`")
    with path.open("rb") as file:
        start = file.read(2)
    if not start:
        raise InputError("the map file is empty")
    if start != b"PK":
        raise InputError("is not a map; make one with `dbv teach`")


def _arrays(route_map: RouteMap) -> dict[str, Array]:
    arrays = {
        f"{table}/{name}": column
        for table in ("whitening", "keyframes", "links")
        for name, column in vars(getattr(route_map, table)).items()
    }
    pictures = route_map.keyframes.pictures
    arrays["keyframes/pictures"] = np.frombuffer(b"".join(pictures), np.uint8)
    arrays["keyframes/picture_ends"] = np.cumsum([len(picture) for picture in pictures])
    return arrays


def _read(archive: zipfile.ZipFile) -> RouteMap:
    def array(name: str) -> Array:
        with archive.open(f"{name}.npy") as member:
            values: Array = np.lib.format.read_array(member, allow_pickle=False)
        return values

    def table(name: str, kind: type) -> dict[str, Any]:
        return {column.name: array(f"{name}/{column.name}") for column in fields(kind)}

    if _HEADER not in archive.namelist():
        raise InputError("is a zip archive, but not a map")
    header = json.loads(archive.read(_HEADER))
    if header["version"] > FORMAT_VERSION:
        raise InputError(
            f"the map has the newer format version {header['version']}, and this drive_by_vision "
            f"reads up to {FORMAT_VERSION}; upgrade drive_by_vision"
        )
    if header["backbone"] != BACKBONE_NAME:
        raise InputError(f"the map was made with the unknown backbone '{header['backbone']}'")
    keyframes = table("keyframes", Keyframes)
    ends = [0, *array("keyframes/picture_ends").tolist()]
    keyframes["pictures"] = [keyframes["pictures"][a:b].tobytes() for a, b in pairwise(ends)]
    route_map = RouteMap(
        _rig(header["rig"]),
        Whitening(**table("whitening", Whitening)),
        [TaughtDrive(**drive) for drive in header["drives"]],
        Keyframes(**keyframes),
        Links(**table("links", Links)),
    )
    _check_tables(route_map)
    return route_map


def _rig(stored: dict[str, Any]) -> Rig:
    camera, lens = (
        stored[part] | {"distortion": tuple(stored[part]["distortion"])}
        for part in ("camera", "lens")
    )
    return Rig(
        VehicleSettings(**stored["vehicle"]),
        CameraSettings(**camera),
        Intrinsics(**lens),
        stored["lens_is_known"],
    )


def _check_tables(route_map: RouteMap) -> None:
    keyframes, links = route_map.keyframes, route_map.links
    for table in (keyframes, links):
        if any(len(column) != len(table) for column in vars(table).values()):
            raise ValueError("its columns differ in length")
    places = np.concatenate([keyframes.place, links.source, links.target])
    if not len(keyframes) or places.min() < 0 or places.max() >= len(keyframes):
        raise ValueError("it names places that it does not hold")
