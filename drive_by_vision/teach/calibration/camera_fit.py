"""The lens and its mounting, from a sample of a drive's windows. What was stated is the prior."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.settings import Settings
from drive_by_vision.maps.rig import Rig
from drive_by_vision.teach.calibration.bundle import Bundle
from drive_by_vision.teach.calibration.camera_model import LENS, CameraModel
from drive_by_vision.teach.calibration.ground import sweep_ground
from drive_by_vision.teach.calibration.patches import remeasure
from drive_by_vision.teach.calibration.tracks import Tracks

_LEAST_WINDOWS, _LEAST_INLIERS = 6, 15
_COARSE_WINDOWS = 20
_COARSE_TOLERANCE = 1.2  # deviations; with more, false tracks make every lens seem wide
_ROUNDS, _SAME_FOCAL = 3, 0.04  # corners are measured again while the focal length moves
_USUAL = CameraModel(log_focal=math.log(0.6), barrel=-0.3, pitch=0.15, forward=0.7)
_UNKNOWN = CameraModel(0.35, 0.8, 0.5, 0.007, 0.007, 0.002, 0.3, 0.05, 0.05, 1.5, 0.03)
_FIXED = 1e-6
_BARREL, _SLIGHT = ("barrel", "outer_barrel"), 0.015
_SQUARISH = 1.15  # width over height, below which a picture may well have been squashed
# Differences that do no harm, so that what was stated is kept.
_HARMLESS = CameraModel(0.05, math.inf, math.inf, 0.02, 0.02, 0.03, 0.01, 0.012, 0.008)
_HARMLESS_BARREL = 0.035


@dataclass(frozen=True, eq=False)
class CameraFit:
    model: CameraModel  # with the stated values that the pictures do not contradict
    estimate: CameraModel
    deviations: CameraModel
    keeps_lens: bool  # the pictures do not contradict the rig's
    height: float  # by the sweep, in the unit of the windows' lengths; NaN where it saw no ground
    rows: Array  # of the drive's windows that were used
    bundle: Bundle
    pictures: list[list[Image]]


def model_of(rig: Rig) -> CameraModel:
    camera = rig.camera
    mounting = {"pitch": camera.pitch, "roll": camera.roll, "yaw": camera.yaw}
    return CameraModel.of(rig.lens)._replace(**mounting, forward=_USUAL.forward)


def fit_camera(
    tracks: Tracks,
    lengths: Array,
    rig: Rig,
    settings: Settings,
    *,
    is_known: bool = False,
    is_handheld: bool = False,
) -> CameraFit | None:
    """None where too few corners can be followed, or they fit no camera on a car.

    `lengths` are those of the windows, roughly, with a median of 1. With `is_known`, the rig's
    lens and angles are taken as they are.
    """
    rows = np.array(sorted(tracks.pictures), int)
    if len(rows) < _LEAST_WINDOWS:
        return None
    stated, (prior, spread) = model_of(rig), _prior(rig, settings)
    start = prior._replace(pitch=_USUAL.pitch)  # a stated pitch may be in degrees
    if is_known:
        start = prior = stated
        spread = _holding(spread, (*LENS, "pitch", "roll", "yaw"))
    else:
        few = rows[:: math.ceil(len(rows) / _COARSE_WINDOWS)]
        coarse = Bundle(tracks.windows[few], lengths[few], start, is_handheld=is_handheld)
        # Corners that were dragged tell only the main things.
        main = _holding(spread, ("outer_barrel", "centre_x", "centre_y", "readout"))
        coarse.fit_camera(prior, main, tolerance=_COARSE_TOLERANCE)
        start = coarse.camera

    windows, pictures = tracks.windows[rows], [tracks.pictures[row] for row in rows]
    bundle = Bundle(windows, lengths[rows], start, is_handheld=is_handheld)
    bundle.settle()
    bundle.refine(3.0)
    if np.median(bundle.motion().inliers) < _LEAST_INLIERS:
        return None
    for _ in range(_ROUNDS):
        before, height = bundle.camera, sweep_ground(bundle, pictures, lengths[rows])
        remeasure(bundle, windows, pictures, bundle.find_ground(lengths[rows] / height))
        bundle.find_ground(lengths[rows] / height)
        deviations = CameraModel(*np.sqrt(np.diag(bundle.fit_camera(prior, spread))).tolist())
        if abs(bundle.camera.log_focal - before.log_focal) < _SAME_FOCAL:
            break
    if not is_known and bundle.camera.distortion() < _SLIGHT:
        # Distortion trades against the focal length, which is told better without it.
        straight = prior._replace(**dict.fromkeys(_BARREL, 0.0))
        bundle.fit_camera(straight, _holding(spread, _BARREL))
    estimate = bundle.camera

    def agrees(name: str) -> bool:
        miss = abs(getattr(bundle.camera, name) - getattr(stated, name))
        return bool(miss < max(getattr(_HARMLESS, name), 2 * getattr(deviations, name)))

    is_as_bent = estimate.distortion(stated) < max(_HARMLESS_BARREL, deviations.barrel / 2)
    keeps_lens = is_known or (rig.lens_is_known and is_as_bent and all(map(agrees, LENS)))
    if keeps_lens and not is_known:
        held = prior._replace(**{name: getattr(stated, name) for name in LENS})
        bundle.fit_camera(held, _holding(spread, LENS))
    angles = ["roll", "yaw", *["pitch"] * settings.is_set("camera.pitch")]
    model = bundle.camera._replace(**{one: getattr(stated, one) for one in angles if agrees(one)})
    if np.median(bundle.motion().inliers) < _LEAST_INLIERS:
        return None
    return CameraFit(model, estimate, deviations, keeps_lens, height, rows, bundle, pictures)


def _prior(rig: Rig, settings: Settings) -> tuple[CameraModel, CameraModel]:
    """The mean and the standard deviations."""
    prior, spread = model_of(rig), _UNKNOWN
    if rig.lens_is_known:
        spread = spread._replace(log_focal=0.12)
    else:
        prior = prior._replace(log_focal=_USUAL.log_focal, barrel=_USUAL.barrel)
    if rig.lens.width < _SQUARISH * rig.lens.height < _SQUARISH**2 * rig.lens.width:
        spread = spread._replace(log_aspect=0.2)
    return prior if settings.is_set("camera.pitch") else prior._replace(pitch=_USUAL.pitch), spread


def _holding(spread: CameraModel, names: tuple[str, ...]) -> CameraModel:
    return spread._replace(**dict.fromkeys(names, _FIXED))
