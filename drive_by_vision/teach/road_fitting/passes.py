"""Smoothed traces as evenly spaced samples, and what they tell of the vehicle's size and noise."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import path_lengths, poses_at
from drive_by_vision.core.settings import Settings
from drive_by_vision.maps.roads.smoothing import Run, smooth_runs
from drive_by_vision.recordings.track import headings_along

_STANDING = 0.12  # share of the usual speed
_STANDING_OVER = 2.0  # s either side
_SPARSE = 1.5  # s between points; smoothing fewer would cut corners by more than their noise
_BRIDGED = 30.0  # s of gap, if the road runs straight across it
_STRAIGHT = math.cos(math.radians(25))
_CAR = 2.7  # m; no larger a wheelbase is guessed
_CORNER = math.radians(60)
_CORNER_SHARE = 0.004  # of the distance driven
_CORNER_LENGTH = 3.5  # wheelbases in which the tightest usual corners turn that much
_LEAST_TOLERANCE = 2.0  # scales
_SPREADS = 3.0  # deviations between two passes of one road that are within the tolerance
_SEARCH = 8.0  # scales to each side
_LOW_DEVIATIONS = 0.189  # within which 15% of a normal distribution lies
_PROBES = 1500
_MOST_SAMPLES = 60_000


@dataclass(frozen=True, eq=False)
class Pass:
    """An unbroken stretch of driving."""

    times: Array
    points: Array

    @property
    def length(self) -> float:
        return float(path_lengths(self.points)[-1])

    def resampled(self, step: float) -> Pass:
        along = path_lengths(self.points)
        wanted = np.linspace(0, along[-1], max(2, round(along[-1] / step) + 1))
        rows = poses_at(np.column_stack([self.times, self.points]), along, wanted)
        return Pass(rows[:, 0], rows[:, 1:])


@dataclass(frozen=True, eq=False)
class Samples:
    """All passes, one after the other."""

    times: Array
    points: Array
    owners: Array  # the number of each sample's pass
    spacing: float  # m

    @classmethod
    def of(cls, passes: Sequence[Pass], spacing: float) -> Samples:
        even = [one.resampled(spacing) for one in passes]
        owners = np.repeat(np.arange(len(even)), [len(one.times) for one in even])
        times, points = [one.times for one in even], [one.points for one in even]
        return cls(np.concatenate(times), np.vstack(points), owners, spacing)

    def by_pass(self) -> list[Array]:
        return np.split(np.arange(len(self.owners)), np.flatnonzero(np.diff(self.owners)) + 1)


def passes_of(trace: Array) -> list[Pass]:
    """`trace` has rows of time, x and y."""
    passes: list[Pass] = []
    for run in smooth_runs(trace[:, 0], trace[:, 1:]):
        moving = _moving(run)
        if np.ptp(moving.points, axis=0).max() <= 6 * run.noise:
            continue
        if passes and _runs_on(passes[-1], moving):
            before = passes.pop()
            times = np.append(before.times, moving.times)
            moving = Pass(times, np.vstack([before.points, moving.points]))
        passes.append(moving)
    return passes


def _moving(run: Run) -> Pass:
    times = run.times
    is_sparse = np.median(np.diff(times)) > _SPARSE
    points = run.points if is_sparse else run.at(times)[:, 0]
    before, after = (poses_at(points, times, times + side * _STANDING_OVER) for side in (-1, 1))
    moves = np.hypot(*(after - before).T)
    # The median by distance, which a long wait does not drag down.
    ordered = np.sort(moves)
    usual = ordered[np.searchsorted(np.cumsum(ordered**2), np.sum(ordered**2) / 2)]
    stands = moves < _STANDING * usual
    # A stop is kept as one point, its middle.
    groups = np.cumsum(~(stands & np.append(False, stands[:-1]))) - 1
    time, x, y = (
        np.bincount(groups, column) / np.bincount(groups) for column in (times, *points.T)
    )
    kept, least = [0], max((2 if is_sparse else 5) * run.error, 1e-6)
    xs, ys = x.tolist(), y.tolist()
    for index in range(1, len(xs)):
        if math.hypot(xs[index] - xs[kept[-1]], ys[index] - ys[kept[-1]]) > least:
            kept.append(index)
    return Pass(time[kept], np.column_stack([x, y])[kept])


def _runs_on(before: Pass, after: Pass) -> bool:
    wait, across = after.times[0] - before.times[-1], after.points[0] - before.points[-1]
    if wait > _BRIDGED:
        return False
    for side, end, time in ((before, -1, -wait), (after, 0, wait)):
        beyond = poses_at(side.points, side.times, np.array([side.times[end] + time]))[0]
        along = (beyond - side.points[end]) * np.sign(time)
        lengths = np.hypot(*along), np.hypot(*across)
        if along @ across <= _STRAIGHT * lengths[0] * lengths[1] or lengths[1] > 3 * lengths[0]:
            return False
    return True


@dataclass(frozen=True)
class Sizes:
    scale: float  # m: the wheelbase, or more where the traces are too coarse for it
    tolerance: float  # m within which traces that run the same way are one road


def sizes_of(passes: Sequence[Pass], settings: Settings) -> Sizes:
    scale = settings.vehicle.wheelbase
    if "vehicle.wheelbase" not in settings.given:
        scale = _guessed_wheelbase(passes, scale)
    tolerance = settings.roads.merge_distance
    if not tolerance:
        tolerance = max(_LEAST_TOLERANCE * scale, _SPREADS * _spread(passes, _SEARCH * scale))
        if tolerance > _SEARCH * scale / 2:
            tolerance = max(tolerance, _SPREADS * _spread(passes, 2 * tolerance))
    return Sizes(max(scale, tolerance / 6), tolerance)


def _guessed_wheelbase(passes: Sequence[Pass], least: float) -> float:
    """Traces often come with no word of the vehicle, but its tightest corners give it away."""
    some = passes[:: 1 + len(passes) // 30]
    most = min(_CAR, sum(one.length for one in passes) / 40)
    spacing = float(np.median([one.length / len(one.points) for one in some]))
    wheelbase = max(least, spacing / 2)
    while wheelbase < most:
        turns = [
            np.abs(np.diff(np.unwrap(np.arctan2(*np.diff(points, axis=0).T))))
            for one in some
            for points in [one.resampled(_CORNER_LENGTH * wheelbase).points]
        ]
        if np.mean(np.concatenate([[0], *turns]) > _CORNER) > _CORNER_SHARE:
            break
        wheelbase *= 1.15
    return max(least, min(wheelbase, most))


def _spread(passes: Sequence[Pass], reach: float) -> float:
    """The deviation of the sideways distance between two passes of one road."""
    step = reach / 4
    every = 1 + int(sum(one.length for one in passes) / step / _MOST_SAMPLES)
    lines = [one.resampled(step).points for one in passes[::every]]
    points = np.vstack(lines)
    yaws = np.concatenate([headings_along(line) for line in lines])
    tree = cKDTree(points)
    offsets = []
    for probe in np.unique(np.linspace(0, len(points) - 1, _PROBES).astype(int)):
        near = np.array(tree.query_ball_point(points[probe], reach))
        near = near[(np.abs(near - probe) > 8) & (np.cos(yaws[near] - yaws[probe]) > 0.9)]
        dx, dy = (points[near] - points[probe]).T
        cos, sin = math.cos(yaws[probe]), math.sin(yaws[probe])
        beside = np.abs(dy * cos - dx * sin)[np.abs(dx * cos + dy * sin) < step / 2]
        offsets.append(beside[:: 1 + len(beside) // 10])
    pooled = np.concatenate(offsets)
    if len(pooled) < 20:
        return 0.0
    # The low quantile passes over parallel roads; if it is not low, they are all there is.
    low, middle = np.percentile(pooled, (15, 50))
    return 0.0 if low > 0.6 * middle else float(low / _LOW_DEVIATIONS)
