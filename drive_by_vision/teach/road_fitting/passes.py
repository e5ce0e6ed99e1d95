"""Smoothed traces, with standing still taken out, as evenly spaced samples."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import path_lengths, poses_at
from drive_by_vision.maps.roads.smoothing import Run, smooth_runs

_STANDING = 0.12  # share of the usual speed
_STANDING_OVER = 2.0  # s either side
_SPARSE = 1.5  # s between points; smoothing fewer would cut corners by more than their noise
_BRIDGED = 30.0  # s of gap, if the road runs straight across it
_STRAIGHT = math.cos(math.radians(25))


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
