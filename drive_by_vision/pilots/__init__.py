"""Pilots: each turns the route ahead into a timed trajectory. `core.registry` lists ours."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Protocol

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.registry import MODEL_PILOTS, PILOTS, load
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import CameraFrame, Route, Trajectory

if TYPE_CHECKING:
    from drive_by_vision.maps.roads import RoadNetwork

__all__ = ["Pilot", "make_pilot"]


class Pilot(Protocol):
    """Chooses where the car drives next. One that needs no map sets `needs_map = False`."""

    def step(self, route: Route, frame: CameraFrame) -> Trajectory | None:
        """The way to take, in the car's frame, or None to stand.

        It is called once for each picture in which the car knows its place and has a route.
        """


def make_pilot(settings: Settings, roads: RoadNetwork | None = None) -> Pilot:
    name, entry = settings.pilot, PILOTS.get(settings.pilot)
    if settings.pilot_model and not (entry and entry.has_model):
        raise InputError(
            f"{settings.pilot_model}: the {name} pilot takes no model; "
            f"name the pilot that does: {', '.join(MODEL_PILOTS)}"
        )
    if entry is None:
        return _users_own(name)
    pilot: Pilot = load(entry.target)(settings, *[roads] * entry.uses_roads)
    return pilot


def checked_pilot(pilot: object, called: str) -> Pilot:
    if isinstance(pilot, type):
        raise InputError(f"{called}: is a class; give an object of it, or 'module:Class'")
    if not callable(getattr(pilot, "step", None)):
        raise InputError(f"{called}: is no pilot, since it has no method step(route, frame)")
    return pilot  # type: ignore[return-value]


def _users_own(name: str) -> Pilot:
    """Only a config or an argument leads here. No map or model file can name a pilot."""
    module, _, attribute = name.partition(":")
    try:
        pilot = getattr(importlib.import_module(module), attribute)()
    except Exception as error:  # a user's module may fail in any way
        is_unfound = isinstance(error, ModuleNotFoundError) and error.name in module.split(".")
        advice = "; install it, or put its folder on PYTHONPATH" * is_unfound
        raise InputError(f"pilot {name}: {type(error).__name__}: {error}{advice}") from error
    return checked_pilot(pilot, f"pilot {name}")
