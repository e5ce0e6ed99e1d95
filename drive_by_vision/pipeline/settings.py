"""Resolving the settings, which is done once: defaults, model, map, config, arguments."""

from __future__ import annotations

from dataclasses import fields, replace
from operator import attrgetter
from typing import Protocol

from drive_by_vision.core.config import value_of
from drive_by_vision.core.registry import localizer_entry, pilot_entry
from drive_by_vision.core.settings import LENS, MADE_WITH, Settings
from drive_by_vision.core.settings.car import RESPONSE, Car

_CHASSIS = ("vehicle.kind", "vehicle.wheelbase", "vehicle.max_steering")
_OF_A_CAR = ("vehicle.max_steering", "vehicle.max_steering_rate", "vehicle.twist_is_angle")


class Map(Protocol):
    @property
    def car(self) -> Car | None: ...


def resolve_settings(stated: Settings, any_map: Map | None = None) -> Settings:
    """What the user left unsaid of the car and its camera is taken from the map.

    Where there is no map, or it has no pictures, the localizer's or the pilot's model says it.
    Stages take the result as it is, so that all of them assume one car.
    """
    if any_map is not None and any_map.car:
        return with_car(stated, any_map.car, "map")
    localizer = localizer_entry(stated.localizer)
    if any_map is not None and localizer.learns_map and stated.localizer_model:
        path, kind = stated.localizer_model, localizer.model_kind
    elif pilot_entry(stated.pilot).has_model and stated.pilot_model:
        path, kind = stated.pilot_model, stated.pilot
    else:
        return stated
    from drive_by_vision.vision.model_file import load_model  # slow, and most nodes are spared it

    model = load_model(path, [kind])
    with model.blamed():
        return with_car(stated, Car.from_header(model.header["rig"]), "model")


def with_car(settings: Settings, car: Car, source: str) -> Settings:
    """A value that was stated in teaching too, and gave way to the pictures, gives way again."""

    def is_own(name: str) -> bool:
        is_stated = settings.is_set(name) and settings.sources.get(name) not in MADE_WITH
        return is_stated and value_of(settings, name) != car.overruled.get(name)

    has_own_lens = any(map(is_own, LENS))  # another lens has none of the old one's distortion
    # Another car, or another steering range, answers its commands in its own way.
    is_other = any(
        is_own(name) and value_of(settings, name) != attrgetter(name)(car) for name in _CHASSIS
    )
    if any(car.overruled.get("camera.distortion", ())) and settings.ros.camera_info == "auto":
        # Teaching preferred that calibration to CameraInfo, and then improved on it.
        settings = replace(settings, ros=replace(settings.ros, camera_info="ignored"))
    kept = (*(LENS * has_own_lens), *(RESPONSE * is_other))
    # A car's config need not name its kind, and must never be sent yaw rates for a robot's map.
    if car.vehicle.is_differential and (is_other or any(map(is_own, _OF_A_CAR))):
        kept += ("vehicle.kind", *RESPONSE) * (not is_own("vehicle.kind"))
    for section, taught in (("vehicle", car.vehicle), ("camera", car.camera)):
        names = {f"{section}.{one.name}": one.name for one in fields(taught)}
        taken = [name for name in names if not (is_own(name) or name in kept)]
        values = {names[name]: getattr(taught, names[name]) for name in taken}
        settings = replace(
            settings,
            **{section: replace(getattr(settings, section), **values)},
            sources={**settings.sources, **dict.fromkeys(taken, source)},
        )
    return settings
