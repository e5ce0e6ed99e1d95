"""The way that a camera took over the ground, from its pictures and its height alone."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.geometry import Pose
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.recordings import Frame
from drive_by_vision.vision.odometry import Glance, Leg, leg_lengths, legs_of
from drive_by_vision.vision.thumbnails import is_blank
from drive_by_vision.vision.view import Rectifier, View, attitude

_PIXELS = 640 * 360  # of the pictures that are worked on, at most
_MIN_SIDE = 32  # pixels
_MIN_LEGS = 4  # with ground in view; fewer in a piece may agree by chance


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
