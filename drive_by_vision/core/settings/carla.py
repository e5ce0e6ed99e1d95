"""The CARLA simulator."""

from __future__ import annotations

from dataclasses import dataclass

from drive_by_vision.core.settings.declaration import setting


@dataclass(frozen=True)
class CarlaSettings:
    role: str = setting("ego_vehicle", "The vehicle's `id` in the objects file")
    sensor: str = setting("rgb_front", "The camera's `id` in the objects file")
    autopilot: bool = setting(False, "While teaching, CARLA's autopilot drives")
    full_throttle: float = setting(
        4.0, "Rough acceleration at full throttle", unit="m/s^2", bounds=(0.2, 30)
    )
    full_brake: float = setting(
        8.0, "Rough deceleration at full brake", unit="m/s^2", bounds=(0.2, 30)
    )
