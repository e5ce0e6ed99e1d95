"""Localizing a recorded drive, each frame knowing only those before it."""

from __future__ import annotations

from collections.abc import Iterator

from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Fix
from drive_by_vision.localization.localizer import Localizer
from drive_by_vision.mapping import RouteMap
from drive_by_vision.mapping.odometer import Odometer, motion_of
from drive_by_vision.recordings import Drive, Frame


def localize_drive(
    drive: Drive, route_map: RouteMap, settings: Settings
) -> Iterator[tuple[Frame, Fix]]:
    localizer = Localizer(route_map, settings, driving=False)
    if drive.intrinsics:
        localizer.set_intrinsics(drive.intrinsics)
    motion = motion_of(drive)
    odometer = Odometer(route_map.rig.completed(settings).vehicle)
    for frame in drive:
        odometer.advance(frame)
        speed = odometer.speed if motion == "odometry" else frame.measured_speed
        yield frame, localizer.step(frame.image, frame.time, speed)
        if motion in ("odometry", "commands") and frame.steering is not None:
            localizer.commanded(
                odometer.speed if frame.speed is None else frame.speed, frame.steering
            )
