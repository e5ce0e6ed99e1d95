"""Donkeycar tubs: v2 with a manifest and catalogs, v1 with one JSON file for each record."""

from __future__ import annotations

import json
import math
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings, VehicleSettings
from drive_by_vision.core.text import parse_number, read_text
from drive_by_vision.recordings.drive import Drive
from drive_by_vision.recordings.pictures import Shot, drive_of_shots, entries_by_name, natural_key
from drive_by_vision.recordings.times import assumed_rate

_LOOP_RATE = 20.0  # Hz, Donkeycar's default
_FASTEST_CAMERA = 125.0  # Hz; a converted tub is stamped faster than this, as it is written

Record = dict[str, Any]


def is_tub_v2(path: Path) -> bool:
    names = entries_by_name(path).keys()
    return {"manifest.json", "images"} <= names or any(one.endswith(".catalog") for one in names)


def is_tub_v1(path: Path) -> bool:
    return any(one.startswith("record_") and one.endswith(".json") for one in entries_by_name(path))


def open_tub_v2(tub: Path, settings: Settings) -> Drive:
    catalogs, deleted, expected = _manifest(tub / "manifest.json")
    records: list[Record] = []
    for name in catalogs:
        lines = read_text(tub / PureWindowsPath(name).name).split("\n")
        records += [_record(line) for line in lines if line.strip()[:1] not in ("", "#", "/")]
    kept = [
        record
        for place, record in enumerate(records)
        if _number(record, "_index", default=place) not in deleted
    ]
    if records and not kept:
        raise InputError(f"{tub}: all of its {len(records)} records are marked as deleted")
    drive = _drive(tub, "Donkeycar tub v2", kept, tub / "images", settings)
    if len(records) < expected:
        drive.warn(f"its catalogs hold {len(records)} of the {expected} records in its manifest")
    return drive


def open_tub_v1(tub: Path, settings: Settings) -> Drive:
    exclusions = tub / "exclude.json"
    excluded = _documents(exclusions)[0] if exclusions.exists() else []
    if not isinstance(excluded, list):
        raise InputError(f"{exclusions}: should be a list of record numbers")
    unwanted = {f"record_{number}.json" for number in excluded}
    records = []
    for file in sorted(tub.glob("record_*.json"), key=natural_key):
        if file.name not in unwanted:
            try:
                records.append(_record(read_text(file)))
            except InputError:
                records.append({})
    return _drive(tub, "Donkeycar tub v1", records, tub, settings)


def _manifest(path: Path) -> tuple[list[str], set[int], int]:
    """The catalogs, the deleted indexes, and how many records there should be."""
    catalog = _documents(path)[-1]
    try:
        names = [str(name) for name in catalog["paths"]]
        deleted = {int(float(index)) for index in catalog.get("deleted_indexes") or ()}
        return names, deleted, int(_number(catalog, "current_index") or 0)
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"{path}: is cut short or damaged: its last line should list the catalogs in 'paths' "
            "and whole numbers in 'deleted_indexes'"
        ) from error


def _documents(path: Path) -> list[Any]:
    """JSON values one after another, whether or not each keeps to its line."""
    text, documents = read_text(path).strip(), []
    if not text:
        raise InputError(f"{path}: is empty")
    while text:
        try:
            document, end = json.JSONDecoder().raw_decode(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: is cut short or not JSON: {error}") from error
        documents.append(document)
        text = text[end:].lstrip()
    return documents


def _record(text: str) -> Record:
    """Empty where damaged, which makes it a skipped frame."""
    try:
        record = json.loads(text)
    except (ValueError, RecursionError):
        return {}
    if not isinstance(record, dict):
        return {}
    return {key.strip().lower(): value for key, value in record.items()}


def _drive(tub: Path, kind: str, records: list[Record], images: Path, settings: Settings) -> Drive:
    if records and not any("cam/image_array" in record for record in records):
        raise InputError(f"{tub}: no record is readable JSON that names a 'cam/image_array'")
    shots = [_shot(record, images, settings.vehicle) for record in records]
    steps = np.diff([shot.time for shot in shots if shot.time is not None])
    step = float(np.median(steps)) if steps.size else math.inf
    if step < 1 / _FASTEST_CAMERA:
        shots = [replace(shot, time=None) for shot in shots]
    rate = assumed_rate(settings, _LOOP_RATE)
    drive = drive_of_shots(tub, kind, shots, rate)
    drive.speed_is_pedal = True
    if step < 1 / _FASTEST_CAMERA:
        drive.warn(
            f"its timestamps are {step * 1000:.0f} ms apart, so they are not capture times; "
            f"assuming {rate:g} Hz"
        )
    if damaged := records.count({}):
        drive.warn(f"{damaged} of its records are damaged or cut short, and are skipped")
    return drive


def _shot(record: Record, images: Path, vehicle: VehicleSettings) -> Shot:
    mode = str(record.get("user/mode")).strip().lower()
    angle = _number(record, "pilot/angle" if mode in ("local", "local_angle") else "user/angle")
    throttle = _number(record, "pilot/throttle" if mode == "local" else "user/throttle")
    milliseconds = _number(record, "_timestamp_ms", default=_number(record, "milliseconds"))
    return Shot(
        images / PureWindowsPath(str(record.get("cam/image_array")).strip()).name,
        None if milliseconds is None else milliseconds / 1000,
        None if throttle is None else _clipped(throttle) * vehicle.max_speed,
        None if angle is None else 0.0 - _clipped(angle) * vehicle.max_steering,
        _number(record, "enc/speed"),
    )


def _clipped(share: float) -> float:
    return min(max(share, -1.0), 1.0)


def _number(record: Record, key: str, default: float | None = None) -> float | None:
    number = parse_number(str(record.get(key)))
    return number if number is not None and math.isfinite(number) else default
