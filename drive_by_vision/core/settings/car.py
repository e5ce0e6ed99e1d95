"""The car and its camera. The defaults are a 1:10 car."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from drive_by_vision.core.settings.declaration import setting

_ASKEW = (-0.5, 0.5)


@dataclass(frozen=True)
class VehicleSettings:
    wheelbase: float = setting(
        0.26, "Distance between the axles. Other lengths scale with it", unit="m", bounds=(0.02, 10)
    )
    max_steering: float = setting(0.45, "Largest wheel angle", unit="rad", bounds=(0.05, 1.4))
    max_speed: float = setting(2.0, "No command is faster than this", unit="m/s", bounds=(0.01, 60))
    min_speed: float = setting(
        0.0, "Slowest speed at which the motor still moves the car", unit="m/s", bounds=(0, 10)
    )
    max_acceleration: float = setting(
        2.0,
        "Bound on speeding up and slowing down. A stop for safety is immediate",
        unit="m/s^2",
        bounds=(0.05, 20),
    )
    max_steering_rate: float = setting(
        6.0, "Bound on how fast the wheel angle changes", unit="rad/s", bounds=(0.05, 50)
    )
    speed_lag: float = setting(0.2, "Time constant of the motor", unit="s", bounds=(0, 5))
    steering_lag: float = setting(0.08, "Time constant of the steering", unit="s", bounds=(0, 2))


@dataclass(frozen=True)
class CameraSettings:
    height: float = setting(
        0.0,
        "Height of the lens above the ground. 0 means unknown: the car then corrects its "
        "heading only, and sideways errors are not measured",
        unit="m",
        bounds=(0, 10),
    )
    forward: float = setting(0.2, "Lens ahead of the rear axle", unit="m", bounds=(-10, 10))
    pitch: float = setting(0.0, "Tilt; positive looks down", unit="rad", bounds=(-0.8, 1.2))
    hfov: float = setting(
        1.2,
        "Horizontal field of view, 2 atan(width / 2 fx). CameraInfo takes its place",
        unit="rad",
        bounds=(0.1, 2.9),
    )
    centre_x: float = setting(
        0.0, "Principal point, right of the picture's middle", unit="widths", bounds=(-0.5, 0.5)
    )
    centre_y: float = setting(
        0.0, "Principal point, below the picture's middle", unit="widths", bounds=(-0.5, 0.5)
    )
    distortion_model: str = setting(
        "plumb_bob", "As in CameraInfo", choices=("plumb_bob", "rational_polynomial", "equidistant")
    )
    distortion: tuple[float, ...] = setting((), "Distortion coefficients, as in CameraInfo")
    roll: float = setting(0.0, "Lean; positive lowers the right side", unit="rad", bounds=_ASKEW)
    yaw: float = setting(0.0, "Positive looks left of straight ahead", unit="rad", bounds=_ASKEW)


class Car(NamedTuple):
    """The vehicle and camera that a map or a model was made with."""

    vehicle: VehicleSettings
    camera: CameraSettings

    @classmethod
    def from_header(cls, rig: dict[str, Any]) -> Car:
        camera = rig["camera"] | {"distortion": tuple(rig["camera"]["distortion"])}
        return cls(VehicleSettings(**rig["vehicle"]), CameraSettings(**camera))
