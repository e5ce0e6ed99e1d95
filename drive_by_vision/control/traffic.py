"""Holding back behind a vehicle. Each is taken to be standing, as it may be at any moment."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from drive_by_vision.control.braking import Limit, room_left, speed_within
from drive_by_vision.control.reckoning import Reckoning
from drive_by_vision.core.arrays import Array
from drive_by_vision.core.boxes import categories_in, in_words
from drive_by_vision.core.geometry import poses_seen_from
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.sightings import Outlook, Sighting, distance_to_vehicle

_TRACKED = 2  # frames
# Seconds for which one that is no longer seen is taken to be where it was. A glimpse may be false.
_PER_FRAME, _MEMORY = 0.1, (0.5, 2.0)
_SETS_OFF = 0.5  # wheelbases of room that a car which has stopped waits for


@dataclass(frozen=True, eq=False)
class _Vehicle:
    category: str
    corners: Array  # in the frame of the `Reckoning`
    seen_at: float
    memory: float


class TrafficRules:
    def __init__(self, settings: Settings, reckoning: Reckoning) -> None:
        self._settings, self._car = settings, reckoning
        self._categories = categories_in(settings.detection.vehicles)
        self._vehicles: list[_Vehicle] = []
        self._is_held = False

    def look(self, outlook: Outlook) -> None:
        car = self._car.pose_at(outlook.time)
        seen = [
            one
            for one in outlook.sightings
            if one.category in self._categories and one.frames >= _TRACKED
        ]
        known = [one for one in self._vehicles if 0 <= outlook.time - one.seen_at < one.memory]
        self._vehicles, replaced = [], []
        for sighting in seen:
            same = [
                one for one in known if self._covers(sighting, poses_seen_from(one.corners, car))
            ]
            memory = max(
                [
                    float(np.clip(_PER_FRAME * sighting.frames, *_MEMORY)),
                    *(one.memory for one in same),
                ]
            )
            corners = poses_seen_from(sighting.as_vehicle(self._settings), car.inverse())
            self._vehicles.append(_Vehicle(sighting.category, corners, outlook.time, memory))
            replaced += same
        self._vehicles += [one for one in known if one not in replaced]

    def limit(self, path: Array) -> Limit:
        settings, car = self._settings, self._car
        vehicle = settings.vehicle
        distance, category = math.inf, ""
        for one in self._vehicles:
            corners = poses_seen_from(one.corners, car.pose)
            found = distance_to_vehicle(corners, path, vehicle.wheelbase)
            if found is not None and 0 < found < distance:
                distance, category = found, one.category
        distance -= settings.camera.forward + settings.detection.gap * vehicle.wheelbase
        room = room_left(distance, car.speed, vehicle)
        self._is_held = room <= self._is_held * _SETS_OFF * vehicle.wheelbase
        if self._is_held:
            return Limit(0.0, f"a {in_words(category)} is in the way")
        return Limit(speed_within(room, 0.0, vehicle))

    def _covers(self, sighting: Sighting, corners: Array) -> bool:
        """A box takes the place of the remembered one that it mostly covers."""
        depths = np.maximum(corners[:, 0] - self._settings.camera.forward, 1e-6)
        first, opposite = (corners[:, 1] / depths)[::2]
        slopes, box = np.linspace(first, opposite, 7), sighting.slopes
        return bool(np.mean((box.right <= slopes) & (slopes <= box.left)) > 0.4)
