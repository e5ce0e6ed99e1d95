"""A filmed drive as a car would have recorded it, with a fixed camera that faces the way."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.geometry import Pose, path_lengths
from drive_by_vision.core.settings import CameraSettings, Settings
from drive_by_vision.maps.rig import Rig
from drive_by_vision.recordings import Drive, Frame
from drive_by_vision.teach.filmed.trail import Piece, Trail
from drive_by_vision.vision.view import TurningRectifier, attitude

# In camera heights.
_GRID = 0.1
_SHAKE = 0.5  # the camera's yaw is smoothed over about so much
_SWAY = 2.0  # and its angle to the way over so much
_LONGEST_STEP = 3.0  # between two usable pictures

_MAX_ASKEW = 0.5  # rad off the way or the usual pitch; a picture further off has little to keep
_CRUISE = 0.4  # share of vehicle.max_speed, for pictures without times


class Stance(NamedTuple):
    axle: Pose
    attitude: Array  # of the camera, against the axle's heading
    after_gap: bool


def stances_of(trail: Trail, camera: CameraSettings) -> dict[int, Stance]:
    """By frame, for those that can be taught."""
    stances: dict[int, Stance] = {}
    for piece in trail.pieces:
        axles = axle_poses(piece, camera)
        yaws, last = piece.poses[:, 2] - axles[:, 2], None
        askew = np.linalg.norm([yaws, piece.pitches - camera.pitch, piece.rolls], axis=0)
        for row in np.flatnonzero(askew < _MAX_ASKEW):
            axle = Pose(*axles[row].tolist())
            is_cut = last is None or math.dist(last[:2], axle[:2]) > _LONGEST_STEP * camera.height
            facing = attitude(piece.pitches[row], piece.rolls[row], yaws[row])
            stances[int(piece.frames[row])] = Stance(axle, facing, is_cut and bool(stances))
            last = axle
    return stances


def taught_pictures(
    drive: Drive, trail: Trail | None, rig: Rig, settings: Settings
) -> Iterator[tuple[Frame, Image | None, bool]]:
    """Each frame, its picture for the map if it can be taught, and whether it follows a gap."""
    if trail:
        return _steadied(drive, trail, rig, settings)
    rectifier = lru_cache(
        lambda height, width: rig.rectifier(settings, width, height, drive.intrinsics)
    )
    return ((frame, rectifier(*frame.image.shape[:2])(frame.image), False) for frame in drive)


def _steadied(
    drive: Drive, trail: Trail, rig: Rig, settings: Settings
) -> Iterator[tuple[Frame, Image | None, bool]]:
    """The frames get the rear axle's pose."""
    stances, mounting = stances_of(trail, rig.camera), attitude(rig.camera.pitch)
    origin = next(iter(stances.values())).axle
    is_timed = drive.has_times or "recording.frame_rate" in settings.given
    stretch = 1.0 if is_timed else _top_speed(trail) / (_CRUISE * settings.vehicle.max_speed)
    rectifiers: dict[tuple[int, ...], TurningRectifier] = {}
    for frame in drive:
        if stance := stances.get(frame.index):
            shape = frame.image.shape[:2]
            if shape not in rectifiers:
                lens = rig.lens_for(settings, shape[1], shape[0], drive.intrinsics)
                rectifiers = {shape: TurningRectifier(lens, rig.view, mounting)}
            rectifiers[shape].turn = stance.attitude.T @ mounting
            posed = replace(frame, time=frame.time * stretch, pose=stance.axle.seen_from(origin))
            yield posed, rectifiers[shape](frame.image), stance.after_gap
        else:
            yield frame, None, False


def axle_poses(piece: Piece, camera: CameraSettings) -> Array:
    """Those of a car whose lens goes the same way, and whose rear axle does not slide."""
    places, yaws = piece.poses[:, 0] + 1j * piece.poses[:, 1], piece.poses[:, 2]
    ahead = (np.diff(places) * np.exp(-0.5j * (yaws[1:] + yaws[:-1]))).real
    progress, spacing = np.append(0.0, np.cumsum(ahead)), _GRID * camera.height
    # What was backed over makes no progress.
    marks = np.minimum.accumulate(progress[::-1])[::-1]
    grid = np.arange(marks[0], marks[-1], spacing)
    headings = yaws
    if len(grid) > 1:
        facing = gaussian_filter1d(np.interp(grid, marks, yaws), _SHAKE / _GRID)
        aside = (np.gradient(np.interp(grid, marks, places)) * np.exp(-1j * facing)).imag
        aside, turn = gaussian_filter1d([aside, np.gradient(facing)], _SWAY / _GRID)
        swing = np.arcsin(np.clip(camera.forward * turn / np.hypot(spacing, aside), -1, 1))
        askew = np.arctan(aside / spacing) - swing
        headings = np.interp(progress, grid, facing + askew)
    axles = places - camera.forward * np.exp(1j * headings)
    return np.column_stack([axles.real, axles.imag, headings])


def _top_speed(trail: Trail) -> float:
    lengths = np.concatenate([np.diff(path_lengths(piece.poses)) for piece in trail.pieces])
    speeds = lengths / np.concatenate([np.diff(piece.times) for piece in trail.pieces])
    order = np.argsort(speeds)
    return float(np.interp(0.9 * lengths.sum(), np.cumsum(lengths[order]), speeds[order]))
