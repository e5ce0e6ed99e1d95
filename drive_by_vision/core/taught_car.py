"""The car and camera that a map names, as the defaults for whoever drives on it."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Any

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.map_archive import Archive
from drive_by_vision.core.settings import CameraSettings, Settings, VehicleSettings

_LENS = {"hfov", "centre_x", "centre_y", "distortion_model", "distortion"}


def require_pictures(archive: Archive) -> None:
    if not archive.has_pictures:
        raise InputError(
            "the map holds roads but no pictures, so a camera cannot find its place in it; "
            "teach a map from drives that have pictures"
        )


def read_car(archive: Archive) -> tuple[VehicleSettings, CameraSettings]:
    require_pictures(archive)
    return car_from_header(archive.header["rig"])


def car_from_header(rig: dict[str, Any]) -> tuple[VehicleSettings, CameraSettings]:
    vehicle, camera = rig["vehicle"], rig["camera"]
    distortion = {"distortion": tuple(camera["distortion"])}
    return VehicleSettings(**vehicle), CameraSettings(**camera | distortion)


def completed(settings: Settings, vehicle: VehicleSettings, camera: CameraSettings) -> Settings:
    """Settings in which whatever was left unset is taken from that car and camera."""
    of_camera = _own(settings, "camera")
    if _LENS & of_camera.keys():  # another lens has none of the old one's distortion
        of_camera |= {name: getattr(settings.camera, name) for name in _LENS}
    return replace(
        settings,
        vehicle=replace(vehicle, **_own(settings, "vehicle")),
        camera=replace(camera, **of_camera),
    )


def settled(settings: Settings) -> Settings:
    """The car, and the camera's mounting if that is known, are no longer open to completion."""
    names = {f"vehicle.{one.name}" for one in fields(VehicleSettings)}
    if settings.camera.height:
        names |= {"camera.height", "camera.forward", "camera.pitch"}
    return replace(settings, given=settings.given | names)


def _own(settings: Settings, section: str) -> dict[str, Any]:
    values = getattr(settings, section)
    return {
        one.name: getattr(values, one.name)
        for one in fields(values)
        if getattr(values, one.name) != one.default or f"{section}.{one.name}" in settings.given
    }
