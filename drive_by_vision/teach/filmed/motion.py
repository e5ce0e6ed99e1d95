"""Drives with neither commands nor odometry: whether their pictures tell how they moved."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from tqdm import tqdm

from drive_by_vision.core.geometry import path_lengths
from drive_by_vision.core.settings import Settings
from drive_by_vision.maps.odometer import motion_of
from drive_by_vision.maps.rig import Rig
from drive_by_vision.parallel.workers import Workers
from drive_by_vision.recordings import Drive
from drive_by_vision.teach.filmed.stabilization import axle_poses, stances_of
from drive_by_vision.teach.filmed.trail import Trail, find_trail

_ENOUGH = 0.8  # share of a drive's pictures
_SAME_PITCH = 0.02  # rad

_log = logging.getLogger(__name__)


def measure_filmed(
    drives: Sequence[Drive],
    rig: Rig,
    settings: Settings,
    spread: Workers,
    *,
    is_new: bool,
    progress: bool,
) -> tuple[Rig, list[Trail | None]]:
    """A trail for each drive that needs one; None, and a warning, where it cannot be measured.

    A new rig whose drives were all filmed gets its pitch from the first of them.
    """
    filmed = [drive for drive in drives if rig.sees_ground and motion_of(drive) == "none"]
    follow = partial(trail_of, rig=rig, settings=settings, progress=progress and spread.are_here)
    found = list(spread(follow, filmed))
    is_free = is_new and len(filmed) == len(drives) and found[0].pieces
    mounted = _with_pitch(rig, found[0].pitch) if is_free else rig
    trails = {}
    for drive, trail in zip(filmed, found, strict=True):
        if fault := _fault(trail, mounted):
            _log.warning("%s: the motion cannot be told from the pictures: %s", drive.path, fault)
        else:
            trails[drive] = trail
            _caution(drive, trail, mounted)
    return mounted if len(trails) == len(drives) else rig, [trails.get(one) for one in drives]


def trail_of(drive: Drive, rig: Rig, settings: Settings, *, progress: bool = False) -> Trail:
    height, width = next(iter(drive)).image.shape[:2]
    lens = rig.lens_for(settings, width, height, drive.intrinsics)
    hidden = None if progress else True
    frames = tqdm(drive, "motion", drive.frame_count, leave=False, disable=hidden, unit=" pictures")
    return find_trail(frames, lens, rig.camera.height)


def _with_pitch(rig: Rig, measured: float) -> Rig:
    stated = rig.camera.pitch
    pitch = stated if stated and abs(stated - measured) < _SAME_PITCH else round(measured, 3)
    return replace(rig, camera=replace(rig.camera, pitch=pitch), is_filmed=True)


def _fault(trail: Trail, rig: Rig) -> str:
    if trail.measured_share < _ENOUGH:
        if trail.groundless > (1 - trail.measured_share) * trail.frames / 2:
            cause = "the camera stands, or sees no flat ground with some pattern just ahead"
        else:
            cause = "they are too far apart, blurred or often cut"
        return f"{cause}; it was measured in {trail.measured_share:.0%} of them"
    if len(stances_of(trail, rig.camera)) < sum(len(piece.frames) for piece in trail.pieces) / 2:
        return "the camera does not stand upright and face the way it goes"
    return ""


def _caution(drive: Drive, trail: Trail, rig: Rig) -> None:
    if not rig.lens_is_known:
        _log.warning(
            "%s: camera.hfov is not set, so %g rad is assumed; "
            "distances and turns are as wrong as that is",
            drive.path,
            rig.camera.hfov,
        )
    usable = stances_of(trail, rig.camera)
    first, last = min(usable), max(usable)
    if last - first + 1 < trail.frames:
        _log.warning("%s: only frames %d to %d can be measured and taught", drive.path, first, last)
    wheelbase = rig.vehicle.wheelbase
    for piece in trail.pieces:
        axles = axle_poses(piece, rig.camera)
        lengths = path_lengths(axles)
        turns = np.abs(np.interp(lengths + wheelbase, lengths, axles[:, 2]) - axles[:, 2])
        if turns.max() > np.tan(rig.vehicle.max_steering):
            _log.warning(
                "%s: near frame %d the way bends more tightly than the car can steer",
                drive.path,
                piece.frames[turns.argmax()],
            )
