"""Localizing a recorded drive, each frame knowing only those before it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Fix
from drive_by_vision.localization.localizer import Localizer
from drive_by_vision.maps.keyframe_map import AnyMap
from drive_by_vision.maps.odometer import Odometer, motion_of
from drive_by_vision.recordings import Drive, Frame


def localize_drive(
    drive: Drive, any_map: AnyMap, settings: Settings
) -> Iterator[tuple[Frame, Fix]]:
    for frame, (fix,) in localize_together(drive, any_map, [settings]):
        yield frame, fix


def localize_together(
    drive: Drive, any_map: AnyMap, choices: Sequence[Settings]
) -> Iterator[tuple[Frame, list[Fix]]]:
    """Several localizers of one car share the reading of the drive and the backbone's pass."""
    localizers = [Localizer(any_map, settings, driving=False) for settings in choices]
    if any(settings.localization.fuse_gps for settings in choices) and "lat" not in drive.signals:
        drive.warn("has no GPS fixes to fuse; give a track with --gps FILE")
    if drive.intrinsics:
        for localizer in localizers:
            localizer.set_intrinsics(drive.intrinsics)
    motion = motion_of(drive)
    odometer = Odometer(choices[0].vehicle)
    for frame in drive:
        odometer.advance(frame)
        speed = odometer.speed if motion == "odometry" else frame.measured_speed
        observations = [localizer.see(frame.image, frame.time, speed) for localizer in localizers]
        fixes = []
        for localizer, observation in zip(localizers, observations, strict=True):
            if frame.lat is not None and frame.lon is not None:
                localizer.gps(frame.lat, frame.lon, frame.time)
            is_shared = np.array_equal(observation.picture, observations[0].picture)
            fixes.append(localizer.locate(observations[0] if is_shared else observation))
            if motion in ("odometry", "commands") and frame.steering is not None:
                told = odometer.speed if frame.speed is None else frame.speed
                localizer.commanded(told, frame.steering)
        yield frame, fixes
