"""The way that a camera took over the ground, for drives with neither commands nor odometry."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby

import numpy as np
from tqdm import tqdm

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.geometry import Pose, path_lengths
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.core.settings import Settings
from drive_by_vision.maps.odometer import motion_of
from drive_by_vision.maps.rig import Rig
from drive_by_vision.parallel.workers import Workers
from drive_by_vision.recordings import Drive, Frame
from drive_by_vision.teach.filmed.stabilization import axle_poses, stances_of
from drive_by_vision.vision.odometry import Glance, Leg, leg_lengths, legs_of
from drive_by_vision.vision.thumbnails import is_blank
from drive_by_vision.vision.view import Rectifier, View, attitude

_PIXELS = 640 * 360  # of the pictures that are worked on, at most
_MIN_SIDE = 32  # pixels
_MIN_LEGS = 4  # with ground in view; fewer in a piece may agree by chance
_ENOUGH = 0.8  # share of a drive's pictures
_SAME_PITCH = 0.02  # rad

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Piece:
    """Frames between which the motion is known. The first is at the origin."""

    frames: Array
    times: Array
    poses: Array  # of the lens; yaw is not wrapped
    pitches: Array  # rad, positive looks down
    rolls: Array


@dataclass(frozen=True, eq=False)
class Trail:
    pieces: list[Piece]
    frames: int  # that show anything
    groundless: int  # of those, how many were followed but showed no ground to measure by

    @property
    def measured_share(self) -> float:
        spans = (piece.frames[-1] - piece.frames[0] + 1 for piece in self.pieces)
        return min(float(sum(spans)) / max(self.frames, 1), 1.0)

    @property
    def pitch(self) -> float:
        return float(np.median(np.concatenate([piece.pitches for piece in self.pieces])))


def find_trail(frames: Iterable[Frame], lens: Intrinsics, height: float) -> Trail:
    """Only each frame's picture, number and time are looked at. Few pictures are held at once."""
    scale = min(math.sqrt(_PIXELS / (lens.width * lens.height)), 1.0)
    scale = max(scale, _MIN_SIDE / min(lens.width, lens.height))
    size = round(lens.width * scale), round(lens.height * scale)
    view = View(*size, lens.fx * scale, lens.fy * scale)
    times: dict[int, float] = {}

    def pictures() -> Iterator[tuple[int, Image]]:
        rectifiers: dict[tuple[int, ...], Rectifier] = {}
        for frame in frames:
            shape = frame.image.shape[:2]
            if shape not in rectifiers:
                rectifiers = {shape: Rectifier(lens.resized(shape[1], shape[0]), view)}
            picture = rectifiers[shape](frame.image)
            if not is_blank(picture):
                times[frame.index] = frame.time
                yield frame.index, picture

    pieces, groundless = [], 0
    for legs in _joined(legs_of(pictures(), view)):
        measured = zip(legs, height * leg_lengths(legs), strict=True)
        for is_known, group in groupby(measured, lambda pair: math.isfinite(pair[1])):
            run = list(group)
            if is_known and sum(leg.length is not None for leg, _ in run) >= _MIN_LEGS:
                pieces.append(_piece(run, times))
            else:
                groundless += sum(len(leg.glances) for leg, _ in run)
    return Trail(pieces, len(times), groundless)


def _joined(legs: Iterable[Leg]) -> Iterator[list[Leg]]:
    run: list[Leg] = []
    for leg in legs:
        if run and leg.start != run[-1].glances[-1].number:
            yield run
            run = []
        run.append(leg)
    if run:
        yield run


def _piece(run: list[tuple[Leg, float]], times: dict[int, float]) -> Piece:
    # Until the camera has moved, it does not know which way is down.
    downs = [leg.down for leg, _ in run]
    for number in reversed(range(next(n for n, (leg, _) in enumerate(run) if not leg.stands))):
        downs[number] = run[number][0].glances[-1].turn @ downs[number + 1]
    rows: list[tuple[float, ...]] = [(run[0][0].start, *Pose(), *_tilt(downs[0]))]
    for (leg, length), down in zip(run, downs, strict=True):
        start = Pose(*rows[-1][1:4])
        rows += [_row(glance, start, down, length) for glance in leg.glances]
    table = np.array(rows)
    table[:, 3] = np.unwrap(table[:, 3])
    frames = table[:, 0].astype(int)
    return Piece(frames, np.array([times[n] for n in frames]), table[:, 1:4], *table[:, 4:].T)


def _row(glance: Glance, start: Pose, down: Array, length: float) -> tuple[float, ...]:
    level = attitude(*_tilt(down))
    (right, _, ahead), facing = level @ glance.place * length, level @ glance.turn[:, 2]
    pose = start.then(Pose(ahead, -right, math.atan2(-facing[0], facing[2])))
    return glance.number, *pose, *_tilt(glance.turn.T @ down)


def _tilt(down: Array) -> tuple[float, float]:
    return math.atan2(down[2], math.hypot(down[0], down[1])), math.atan2(down[0], down[1])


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
