"""One drive, from its pictures and records to its path and its car."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from tqdm import tqdm

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import PIVOT
from drive_by_vision.core.settings import Settings, VehicleSettings
from drive_by_vision.maps.odometer import motion_of
from drive_by_vision.maps.rig import Rig
from drive_by_vision.recordings import Drive, Frame
from drive_by_vision.teach.calibration.bundle import Bundle, Motion
from drive_by_vision.teach.calibration.camera_fit import CameraFit, fit_camera
from drive_by_vision.teach.calibration.cross_checks import CrossCheck
from drive_by_vision.teach.calibration.dynamics import Dynamics, Scale, fit_dynamics, simulate
from drive_by_vision.teach.calibration.ground import sweep_ground
from drive_by_vision.teach.calibration.reckoning import Reckoning, reckon
from drive_by_vision.teach.calibration.signals import Signals, over_legs
from drive_by_vision.teach.calibration.tracks import Tracks, track_corners

_BATCH = 64  # windows
_LEAST_GROUND = 0.15  # share of the windows whose corners show the ground
_SWEEP_DEVIATION = 0.12  # share of the height
_FILMED_FRAMES = 1500


@dataclass(frozen=True, eq=False)
class Study:
    """Lengths are in metres."""

    camera: CameraFit
    height: Scale | None  # None where no ground was seen
    forward: tuple[float, float]  # and its deviation
    dynamics: Dynamics
    deviations: Dynamics
    check: CrossCheck
    reckoning: Reckoning
    warnings: list[str]


def study_drive(
    drive: Drive, rig: Rig, settings: Settings, *, is_known: bool, progress: bool
) -> Study | None:
    """None where the pictures say too little. With `is_known`, the rig's camera stands."""
    warnings: list[str] = []
    check, vehicle = CrossCheck(drive, settings, warnings.append), settings.vehicle
    tracks = check.in_seconds(track_corners(_with_bar(drive, progress)))
    if not len(tracks.windows):
        return None
    signals, frames = Signals.of(tracks.frames, motion_of(drive), settings), tracks.windows.frames
    is_pivot = _pivots(signals, frames, vehicle)
    lengths, unit = _window_lengths(signals.distances, tracks, is_pivot)
    fit = fit_camera(tracks, lengths, rig, settings, is_known=is_known) if unit else None
    if fit is None:
        return None
    seen, ground = _motion_of_all(tracks, lengths, fit), np.full(len(frames), np.nan)
    ground[fit.rows] = fit.bundle.ground

    signals = check.signs(signals, frames, seen)
    signals, scale = check.scale(
        signals, frames, seen, _height(fit, lengths * unit / ground, fit.height * unit)
    )
    dynamics, deviations = fit_dynamics(signals, frames, seen, ground, scale, vehicle)
    modelled = simulate(dynamics, signals, vehicle)
    # Poses are kept as they were recorded, unless they are in another unit.
    factor = math.exp(dynamics.log_scale)
    signals = signals.scaled(1.0 if abs(dynamics.log_scale) < 0.1 else factor)

    lengths, metres = _window_lengths(modelled[0], tracks, is_pivot)
    swept = fit.height * unit * factor
    if signals.motion == "pedal":  # only now are the lengths good
        swept = sweep_ground(fit.bundle, fit.pictures, lengths[fit.rows]) * metres
    return Study(
        replace(fit, pictures=[]),
        _height(fit, lengths * metres / ground, swept),
        (fit.model.forward * metres, fit.deviations.forward * metres),
        dynamics,
        deviations,
        check,
        reckon(tracks, signals, seen, modelled, vehicle),
        warnings,
    )


def study_film(drive: Drive, rig: Rig, settings: Settings, *, progress: bool) -> CameraFit | None:
    """Of a camera that may have been held by hand, only the lens is of use."""
    tracks = track_corners(islice(_with_bar(drive, progress), _FILMED_FRAMES))
    if not len(tracks.windows):
        return None
    is_pivot = np.zeros(len(tracks.windows), bool)
    lengths = _window_lengths(np.ones(len(tracks.frames)), tracks, is_pivot)[0]
    return fit_camera(tracks, lengths, rig, settings, is_handheld=True)


def _with_bar(drive: Drive, progress: bool) -> Iterable[Frame]:
    hidden = None if progress else True
    return tqdm(
        drive, "calibrating", drive.frame_count, leave=False, disable=hidden, unit=" pictures"
    )


def _pivots(signals: Signals, frames: Array, vehicle: VehicleSettings) -> Array:
    """By window, whether a robot turns on the spot. That tells the lens, but no length."""
    turns = signals.steps[:, 2] if signals.has_pose else signals.steered(vehicle)
    length, turn = (
        np.abs(over_legs(one, frames)).sum(axis=1) for one in (signals.distances, turns)
    )
    return np.asarray(length < PIVOT * vehicle.lever * turn)


def _window_lengths(distances: Array, tracks: Tracks, is_pivot: Array) -> tuple[Array, float]:
    """Over their median, and that median. A car that is seen to move has not stood."""
    lengths = np.abs(over_legs(distances, tracks.windows.frames)).sum(axis=1)
    unit = 0.0 if is_pivot.all() else float(np.median(lengths[~is_pivot]))
    return np.where(is_pivot, np.nan, np.maximum(lengths / (unit or 1.0), 0.1)), unit


def _motion_of_all(tracks: Tracks, lengths: Array, fit: CameraFit) -> Motion:
    parts = []
    for start in range(0, len(lengths), _BATCH):
        rows = slice(start, start + _BATCH)
        bundle = Bundle(tracks.windows[rows], lengths[rows], fit.bundle.camera)
        bundle.settle()
        bundle.refine(2.0)
        parts.append(bundle.motion())
    return Motion(*map(np.concatenate, zip(*parts, strict=True)))


def _height(fit: CameraFit, heights: Array, swept: float) -> Scale | None:
    """By the windows whose corners show the ground where there are enough, else by the sweep."""
    logs = np.log(heights[np.isfinite(heights)])
    if len(logs) >= max(_LEAST_GROUND * len(fit.rows), 4):
        return Scale(math.exp(np.median(logs)), math.hypot(0.01, logs.std() / math.sqrt(len(logs))))
    return Scale(swept, _SWEEP_DEVIATION) if math.isfinite(swept) else None
