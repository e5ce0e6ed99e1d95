"""Predicted points against where the driver went, by the measures of "Driven by Vision"."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from tqdm import tqdm

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.geometry import Pose, path_lengths, poses_at, poses_seen_from
from drive_by_vision.core.settings import Settings, VehicleSettings
from drive_by_vision.core.values import Route
from drive_by_vision.maps.roads.lane_index import LaneIndex
from drive_by_vision.pilots.navis import NavisPilot
from drive_by_vision.pilots.points import POINTS, controls_of
from drive_by_vision.recordings import Drive, Frame
from drive_by_vision.training.pilots.demonstration import ENDING, Demonstration

# In wheelbases.
_MOVING = 0.25  # from point to point, for a steering angle to mean anything
_SAME_LANE = 0.6


class Forecast(NamedTuple):
    shown: Demonstration
    points: Array  # for each of its frames; NaN where there is none


def forecast(
    drive: Drive, shown: Demonstration, predict: Callable[[Route, Frame], Array]
) -> Forecast:
    points = np.full((len(shown.times), POINTS, 2), np.nan)
    for row, frame in enumerate(tqdm(drive, total=drive.frame_count, disable=None, leave=False)):
        if route := shown.route(row):
            points[row] = predict(route, frame)
    return Forecast(shown, points)


def navis_forecast(drive: Drive, shown: Demonstration, settings: Settings) -> Forecast:
    pilot = NavisPilot(settings, shown.roads)
    return forecast(
        drive,
        shown,
        lambda route, frame: pilot.points(route, pilot.picture(frame.image, drive.intrinsics)),
    )


def score_forecasts(
    forecasts: Sequence[Forecast], period: float, vehicle: VehicleSettings
) -> dict[str, Any]:
    """Mean errors for each of the seven points. A drive's last stop is left out."""
    parts = []
    for shown, points in forecasts:
        true = shown.futures(period)
        counts = np.isfinite(true + points).all(axis=(1, 2))
        counts &= np.minimum(shown.remaining, shown.later(shown.remaining, period)[:, -1]) > ENDING
        rows = np.flatnonzero(counts)
        verdicts = [_branches(shown, rows, one, true) for one in (points, _as_far_as(points, true))]
        parts.append((points[rows], true[rows], *verdicts))
    points, true, branches, at_true_distance = (
        np.concatenate(column) for column in zip(*parts, strict=True)
    )
    if not len(points):
        raise InputError(f"no frame has a known route and {POINTS * period:g} s of driving ahead")
    theirs, ours = (controls_of(one, period, vehicle) for one in (true, points))
    errors = np.abs(ours - theirs)
    moves = theirs[..., 0] * period > _MOVING * vehicle.wheelbase
    return {
        "frames": len(points),
        "seconds_ahead": _rounded(period * np.arange(1, POINTS + 1)),
        "speed_error_m_s": _rounded(errors[..., 0].mean(axis=0)),
        "steering_error_degrees": _rounded(np.degrees(_mean(errors[..., 1], moves))),
        "point_error_m": _rounded(np.linalg.norm(points - true, axis=2).mean(axis=0)),
        "junction_points": int(np.isfinite(branches).sum()),
        "right_branch": _share(branches),
        "right_branch_by_point": [_share(column) for column in branches.T],
        "right_branch_at_true_distance": _share(at_true_distance),
    }


def _share(verdicts: Array) -> float | None:
    return round(float(np.nanmean(verdicts)), 4) if np.isfinite(verdicts).any() else None


def _as_far_as(points: Array, true: Array) -> Array:
    """Moved along their own path, or straight on from it. Else standing is always right."""
    moved = np.full_like(points, np.nan)
    for row in np.flatnonzero(np.isfinite(points + true).all(axis=(1, 2))):
        ours, theirs = (np.vstack([[0, 0], one[row]]) for one in (points, true))
        wanted, chords = path_lengths(theirs)[1:], np.diff(ours, axis=0)
        last = np.vstack([[1, 0], chords[np.hypot(*chords.T) > 0.01 * wanted[-1]]])[-1]
        ours = np.vstack([ours, ours[-1] + wanted[-1] * last / np.hypot(*last)])
        moved[row] = poses_at(ours, path_lengths(ours), wanted)
    return moved


def _branches(shown: Demonstration, rows: Array, points: Array, true: Array) -> Array:
    """1 where the lane nearest to a point is the route's, else 0; NaN outside junctions."""
    verdicts = np.full((len(rows), POINTS), np.nan)
    if shown.roads is None:
        return verdicts
    lanes = LaneIndex(shown.roads)
    for verdict, row in zip(verdicts, rows, strict=True):
        origin = Pose(*shown.poses[row].tolist()).inverse()
        ours, theirs = (
            poses_seen_from(np.column_stack([one[row], np.full(POINTS, 0.0)]), origin)
            for one in (points, true)
        )
        if (inside := shown.roads.junctions_at(theirs) >= 0).any():
            ours[:, 2] = np.nan  # the nearest lane, whichever way it runs
            route = shown.route(row)
            assert route
            line = poses_seen_from(route.poses, origin)
            gaps = cKDTree(line[:, :2]).query(lanes.project(ours[inside])[:, :2])[0]
            verdict[inside] = gaps < _SAME_LANE * shown.wheelbase
    return verdicts


def _mean(values: Array, counts: Array) -> Array:
    return np.asarray(np.where(counts, values, 0).sum(axis=0) / np.maximum(counts.sum(axis=0), 1))


def _rounded(values: Array) -> list[float]:
    return [round(float(value), 3) for value in values]
