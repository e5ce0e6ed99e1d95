"""Pilots: each turns the route ahead into a timed trajectory."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

from drive_by_vision.core.arrays import Image
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.core.settings import CAMERA_PILOTS, Settings
from drive_by_vision.core.taught_car import settled
from drive_by_vision.core.values import Route, Trajectory
from drive_by_vision.prediction.path import PathPilot
from drive_by_vision.prediction.replay import ReplayPilot

if TYPE_CHECKING:
    from drive_by_vision.prediction.trained import TrainedPilot
    from drive_by_vision.roads import RoadNetwork

__all__ = ["Pilot", "make_pilot", "make_trained_pilot"]


class Pilot(Protocol):
    def step(self, route: Route, image: Image | None, lens: Intrinsics | None) -> Trajectory:
        """Only the CAMERA_PILOTS need the route's image. They raise InputError for a wrong one."""


def make_pilot(settings: Settings, roads: RoadNetwork | None = None) -> Pilot:
    """Only `navis` looks at the map's `roads`."""
    if settings.pilot in CAMERA_PILOTS:
        return make_trained_pilot(settings, roads)
    if settings.pilot_model:
        raise InputError(
            f"{settings.pilot_model}: the {settings.pilot} pilot takes no model; "
            f"name the pilot that does: {', '.join(CAMERA_PILOTS)}"
        )
    return ReplayPilot(settings) if settings.pilot == "replay" else PathPilot(settings)


def make_trained_pilot(settings: Settings, roads: RoadNetwork | None = None) -> TrainedPilot:
    # These take 100 MB, which the other pilots are spared.
    from drive_by_vision.mapping.made_for import pilot_model
    from drive_by_vision.prediction.follower import FollowerPilot
    from drive_by_vision.prediction.gist import GistPilot
    from drive_by_vision.prediction.imitation import ImitationPilot
    from drive_by_vision.prediction.navis import NavisPilot

    if roads or settings.map:
        settings = settled(settings)  # by the map, which the controller goes by too
    if settings.pilot == "navis":
        return NavisPilot(settings, roads)
    if settings.pilot == "gist":
        return GistPilot(settings)
    follows = not pilot_model(settings).header.get("needs_route")
    return FollowerPilot(settings) if follows else ImitationPilot(settings)
