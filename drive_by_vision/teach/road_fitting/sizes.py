"""How large the vehicle is and how far its traces stray, as far as the traces tell."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from drive_by_vision.core.settings import Settings
from drive_by_vision.recordings.track import headings_along
from drive_by_vision.teach.road_fitting.passes import Pass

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
