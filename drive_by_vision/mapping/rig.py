"""The car and camera that a map was taught with."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.core.settings import CameraSettings, Settings, VehicleSettings
from drive_by_vision.core.taught_car import car_from_header, completed
from drive_by_vision.vision.scene import Scene
from drive_by_vision.vision.view import Rectifier, View


@dataclass(frozen=True)
class Rig:
    vehicle: VehicleSettings
    camera: CameraSettings
    lens: Intrinsics
    lens_is_known: bool  # False where nothing but the default field of view was there to go by

    @classmethod
    def of(cls, settings: Settings, width: int, height: int, told: Intrinsics | None) -> Rig:
        camera = settings.camera
        lens = (
            told.resized(width, height) if told else Intrinsics.from_settings(camera, width, height)
        )
        guess = Intrinsics.from_settings(CameraSettings(), width, height)
        return cls(settings.vehicle, camera, lens, told is not None or lens != guess)

    @classmethod
    def from_header(cls, stored: dict[str, Any]) -> Rig:
        lens = Intrinsics(**stored["lens"] | {"distortion": tuple(stored["lens"]["distortion"])})
        return cls(*car_from_header(stored), lens, stored["lens_is_known"])

    @property
    def view(self) -> View:
        return View.of(self.lens)

    @property
    def sees_ground(self) -> bool:
        """Whether distances can be told from the pictures."""
        return self.camera.height > 0

    def scene(self) -> Scene:
        return Scene(self.view, self.camera, self.vehicle.wheelbase)

    def completed(self, settings: Settings) -> Settings:
        return completed(settings, self.vehicle, self.camera)

    def rectifier(
        self,
        settings: Settings,
        width: int,
        height: int,
        told: Intrinsics | None,
        *,
        colour: bool = False,
    ) -> Rectifier:
        """Makes a camera's frames look like this rig's. Unless told, it is the same camera."""
        other = Rig.of(settings, width, height, told)
        comparable = self.lens_is_known and other.lens_is_known
        if comparable and (told or settings.camera != self.camera):
            return Rectifier(other.lens, self.view, colour=colour)
        return Rectifier(self.lens.resized(width, height), self.view, colour=colour)
