"""The adapter to CARLA's ros-bridge."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CarlaSettings:
    pass
