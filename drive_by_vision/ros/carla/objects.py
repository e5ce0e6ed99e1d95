"""The car and camera in an objects file, as the ros-bridge's `carla_spawn_objects` takes it."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.text import MEGABYTE, read_text

_CAMERA = "sensor.camera.rgb"
_DEFAULT_FOV = 90.0  # degrees; the blueprint's own


class SpawnPoint(NamedTuple):
    """In ROS axes, metres and degrees."""

    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    roll: float = 0.0
    pitch: float = 0.0
    yaw: float = 0.0


@dataclass(frozen=True)
class Actor:
    blueprint: str
    spawn_point: SpawnPoint | None
    attributes: dict[str, str]


class Rig(NamedTuple):
    vehicle: Actor
    camera: Actor
    hfov: float  # rad


def parse_spawn_point(text: str) -> SpawnPoint:
    numbers = text.split(",")
    if len(numbers) != len(SpawnPoint._fields):
        raise InputError(f"carla.spawn_point must be x,y,z,roll,pitch,yaw, not '{text}'")
    return SpawnPoint(*(_number("carla.spawn_point", one) for one in numbers))


def read_rig(path: Path, role: str, sensor: str) -> Rig:
    text = read_text(path, limit=MEGABYTE)
    try:
        vehicle = _entry(json.loads(text), "objects", "vehicle.", role)
        camera = _entry(vehicle, "sensors", _CAMERA, sensor)
        fov = _number("fov", camera.get("fov", _DEFAULT_FOV))
        if not 0 < fov < 180:
            raise InputError(f"fov must be between 0 and 180 degrees, not {fov:g}")
        return Rig(_actor(vehicle), _actor(camera), math.radians(fov))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not JSON: {error}") from error


def _entry(parent: Any, key: str, kind: str, name: str) -> dict[str, Any]:
    listed = parent.get(key) if isinstance(parent, dict) else None
    for entry in listed if isinstance(listed, list) else ():
        is_named = isinstance(entry, dict) and entry.get("id") == name
        if is_named and str(entry.get("type")).startswith(kind):
            return dict(entry)
    raise InputError(f"'{key}' lists no {kind.rstrip('.')} with the id '{name}'")


def _actor(entry: dict[str, Any]) -> Actor:
    given, point = entry.get("spawn_point"), None
    if given is not None:
        if not isinstance(given, dict) or set(given) - set(SpawnPoint._fields):
            raise InputError(f"the spawn_point of {entry['id']} takes x, y, z, roll, pitch and yaw")
        point = SpawnPoint(**{name: _number(name, value) for name, value in given.items()})
    structure = ("type", "id", "spawn_point", "sensors", "attached_objects")
    attributes = {name: str(value) for name, value in entry.items() if name not in structure}
    return Actor(entry["type"], point, attributes)


def _number(name: str, value: Any) -> float:
    try:
        number = float(str(value))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name} has '{value}' where a number belongs")
    return number
