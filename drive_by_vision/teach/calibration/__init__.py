"""The teaching drive calibrates the car: the camera, the steering, the motor and the scale.

`tracks` follows corners, and `camera_fit` adjusts the camera to them with `bundle`, `ground` and
`patches`. `cross_checks` compares the drive's records with the motion that was seen, and `dynamics`
fits the car to it. `study` runs those steps for one drive, which leaves its `reckoning`, the path.
`estimates` decides what goes into the rig.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from drive_by_vision.core.settings import Settings
from drive_by_vision.maps.odometer import motion_of
from drive_by_vision.maps.rig import Rig
from drive_by_vision.parallel.workers import Workers
from drive_by_vision.pipeline.settings import with_car
from drive_by_vision.recordings import Drive
from drive_by_vision.teach.calibration.estimates import SURE_FOCAL, with_lens, with_study
from drive_by_vision.teach.calibration.reckoning import Reckoning
from drive_by_vision.teach.calibration.study import Study, study_drive, study_film

__all__ = ["Reckoning", "calibrate", "reckon_drives"]

_ATTEMPTS = 3  # drives, the longest first

_log = logging.getLogger(__name__)


def calibrate(
    drives: Sequence[Drive], settings: Settings, *, progress: bool = False
) -> tuple[Rig, dict[Drive, Reckoning]]:
    """The rig, and the path of the drive that told it. Where none does, the rig is as stated."""
    height, width = next(iter(drives[0])).image.shape[:2]
    stated = Rig.of(settings, width, height, drives[0].intrinsics)
    if not settings.mapping.calibrate:
        return stated, {}
    driven = [drive for drive in drives if motion_of(drive) != "none"]
    if not driven:
        fit = (
            None
            if stated.lens_is_known
            else study_film(drives[0], stated, settings, progress=progress)
        )
        is_sure = fit and fit.deviations.log_focal < SURE_FOCAL
        return with_lens(stated, fit, settings) if fit and is_sure else stated, {}

    studies: dict[Drive, Study] = {}
    alike = [drive for drive in driven if _rig_for(drive, stated, settings) == stated]
    for drive in sorted(alike, key=lambda one: -one.frame_count)[:_ATTEMPTS]:
        if study := study_drive(drive, stated, settings, is_known=False, progress=progress):
            studies[drive] = study
            if study.height and study.camera.deviations.log_focal < SURE_FOCAL:
                break
    if not studies:
        return stated, {}
    drive, study = min(
        studies.items(), key=lambda one: (not one[1].height, one[1].camera.deviations.log_focal)
    )
    rig = with_study(stated, study, settings)
    for warning in rig.calibration.warnings:
        _log.warning("%s: %s", drive.path, warning)
    return rig, {drive: study.reckoning}


def reckon_drives(
    drives: Sequence[Drive], rig: Rig, settings: Settings, spread: Workers, *, progress: bool
) -> dict[Drive, Reckoning]:
    """The paths of further drives of a known rig, where their pictures can be followed."""
    if not (settings.mapping.calibrate and rig.sees_ground):
        return {}
    driven = [drive for drive in drives if motion_of(drive) != "none"]
    one = partial(_reckon, rig=rig, settings=settings, progress=progress and spread.are_here)
    reckonings = {}
    for drive, found in zip(driven, spread(one, driven), strict=True):
        if found:
            reckonings[drive], warnings = found
            for warning in warnings:
                _log.warning("%s: %s", drive.path, warning)
    return reckonings


def _reckon(
    drive: Drive, rig: Rig, settings: Settings, progress: bool
) -> tuple[Reckoning, list[str]] | None:
    settings = with_car(settings, rig.car, "map")
    rig = replace(_rig_for(drive, rig, settings), camera=settings.camera)
    study = study_drive(drive, rig, settings, is_known=True, progress=progress)
    return (study.reckoning, study.warnings) if study else None


def _rig_for(drive: Drive, rig: Rig, settings: Settings) -> Rig:
    height, width = next(iter(drive)).image.shape[:2]
    return replace(rig, lens=rig.lens_for(settings, width, height, drive.intrinsics))
