"""The CARLA simulator."""

from __future__ import annotations

from dataclasses import dataclass

from drive_by_vision.core.settings.declaration import setting


@dataclass(frozen=True)
class CarlaSettings:
    interface: str = setting(
        "bridge", "CARLA's ros-bridge, or the server's own topics", choices=("bridge", "native")
    )
    role: str = setting("ego_vehicle", "The vehicle's `id` in the objects file")
    sensor: str = setting("rgb_front", "The camera's `id` in the objects file")
    autopilot: bool = setting(False, "While teaching, CARLA's autopilot drives")
    full_throttle: float = setting(
        4.0, "Rough acceleration at full throttle", unit="m/s^2", bounds=(0.2, 30)
    )
    full_brake: float = setting(
        8.0, "Rough deceleration at full brake", unit="m/s^2", bounds=(0.2, 30)
    )
    track: float = setting(
        0.0,
        "Distance between the front wheels. CARLA steers the inner one; 0 takes it for the middle",
        unit="m",
        bounds=(0, 4),
    )
    lock_speeds: tuple[float, ...] = setting(
        (), "The speeds of the car's steering curve, rising", unit="m/s", bounds=(0, 200)
    )
    lock_shares: tuple[float, ...] = setting(
        (), "The share of full lock that is left at each. Empty is all of it", bounds=(0.05, 1)
    )
    host: str = setting("localhost", "The server, for the native interface")
    port: int = setting(2000, "Its port", bounds=(1, 65535))
    timeout: float = setting(
        60.0, "The longest that it may take to load a town, or to tick", unit="s", bounds=(1, 3600)
    )
    town: str = setting("Town01", "The town that is loaded, for the native interface")
    objects_file: str = setting("", "The car and camera to spawn there; empty is the shipped file")
    spawn_point: str = setting(
        "",
        "Where, as x,y,z,roll,pitch,yaw in metres and degrees. "
        "Empty is the objects file's point, or else the town's first",
    )
