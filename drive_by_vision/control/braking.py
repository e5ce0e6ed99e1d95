"""How fast the car may go with so much room before it has to be slow, or stand."""

from __future__ import annotations

import math
from typing import NamedTuple

from drive_by_vision.core.settings import VehicleSettings
from drive_by_vision.core.values import Event

_BRAKING_SHARE = 0.6  # of what the controller allows, which leaves it room
_CRAWL = 0.5  # wheelbases a second
_REACTION = 0.05  # s


class Limit(NamedTuple):
    speed: float = math.inf
    event: Event | None = None  # why


def room_left(distance: float, speed: float, vehicle: VehicleSettings) -> float:
    """Less what the car rolls on after it is told to stop."""
    return distance - max(speed, 0.0) * (vehicle.speed_lag + _REACTION)


def speed_within(room: float, final: float, vehicle: VehicleSettings) -> float:
    braking = _BRAKING_SHARE * vehicle.max_acceleration
    return max(math.sqrt(final**2 + 2 * braking * max(room, 0.0)), _CRAWL * vehicle.wheelbase)
