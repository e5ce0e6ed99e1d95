"""Resolving the settings, which is done once: defaults, model, map, config, arguments."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Protocol

from drive_by_vision.core.registry import localizer_entry, pilot_entry
from drive_by_vision.core.settings import LENS, MADE_WITH, Settings
from drive_by_vision.core.settings.car import Car


class Map(Protocol):
    @property
    def car(self) -> Car | None: ...


def resolve_settings(stated: Settings, any_map: Map | None = None) -> Settings:
    """What the user left unsaid of the car and its camera is taken from the map.

    Where there is no map, or it has no pictures, the localizer's or the pilot's model says it.
    Stages take the result as it is, so that all of them assume one car.
    """
    if any_map is not None and any_map.car:
        return _with_car(stated, any_map.car, "map")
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
        return _with_car(stated, Car.from_header(model.header["rig"]), "model")


def _with_car(settings: Settings, car: Car, source: str) -> Settings:
    def is_own(name: str) -> bool:
        return settings.is_set(name) and settings.sources.get(name) not in MADE_WITH

    has_own_lens = any(map(is_own, LENS))  # another lens has none of the old one's distortion
    for section, taught in car._asdict().items():
        names = {f"{section}.{one.name}": one.name for one in fields(taught)}
        taken = [name for name in names if not (is_own(name) or (has_own_lens and name in LENS))]
        values = {names[name]: getattr(taught, names[name]) for name in taken}
        settings = replace(
            settings,
            **{section: replace(getattr(settings, section), **values)},
            sources={**settings.sources, **dict.fromkeys(taken, source)},
        )
    return settings
