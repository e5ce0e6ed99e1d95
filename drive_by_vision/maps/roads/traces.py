"""Tracks from several files, brought into one frame."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.recordings import Drive, Track
from drive_by_vision.recordings.track import metres_from

Origin = tuple[float, float]  # latitude and longitude

_ASSUMED_STEP = 0.1  # s between the points of a track that has no times
_ASSUMED_SPEED = 8.0  # m/s
_LONGEST_STEP = 1.5  # s
_WILD_KINK = 10.0  # m/s; a greater change of velocity is a wild fix
_FURTHEST = 200_000.0  # m from the origin


def origin_of(tracks: Sequence[Track]) -> Origin | None:
    """The first sound fix, if the first track has GPS."""
    fixes = _fixes(tracks[0])
    if fixes is None:
        return None
    # The very first fix is often far off, as the receiver has only just woken.
    fixes = fixes[np.isfinite(fixes).all(axis=1)][:100]
    gaps = np.hypot(*(fixes - np.median(fixes, axis=0)).T)
    lat, lon = fixes[np.argmax(gaps <= 10 * np.median(gaps))].tolist()
    return lat, lon


def trace_of(track: Track, origin: Origin | None) -> Array:
    """Rows of time, x and y: east and north of `origin`, or with none the track's own x and y."""
    times = _assumed_times(track.poses) if track.times is None else track.times
    if origin is None:
        if _is_gps_alone(track):
            raise InputError(
                f"{track.path}: has latitudes and longitudes, but the other traces have x and y; "
                "one map cannot hold both"
            )
        return np.column_stack([times, track.poses[:, :2]])
    fixes = _fixes(track)
    if fixes is None:
        raise InputError(
            f"{track.path}: has x and y, but the other traces have latitudes and longitudes; "
            "one map cannot hold both"
        )
    points = metres_from(np.array(origin), fixes)
    if np.nanmedian(np.hypot(*points.T)) > _FURTHEST:
        raise InputError(
            f"{track.path}: lies over {_FURTHEST / 1000:.0f} km from the first trace; "
            "give it a map of its own"
        )
    return np.column_stack([times, points])[_is_measured(times, points)]


def track_of_drive(drive: Drive) -> tuple[Array, Track]:
    """Each frame's number, and its GPS fix or else its pose; NaN where it has none."""
    if not {"lat", "pose"} & drive.signals:
        raise InputError(f"{drive.path}: has neither GPS nor poses; give a track with --gps FILE")
    rows = np.array(
        [(one.index, one.time, one.lat, one.lon, *(one.pose or [None] * 3)) for one in drive], float
    )
    fixes = rows[:, 2:4] if np.isfinite(rows[:, 2]).any() else None
    times = rows[:, 1] if drive.has_times else None
    return rows[:, 0].astype(int), Track(drive.path, drive.kind, rows[:, 4:], times, fixes)


def _assumed_times(poses: Array) -> Array:
    """Points that lie too far apart for a steady rate were logged, or drawn, by distance."""
    steps = np.nan_to_num(np.hypot(*np.diff(poses[:, :2], axis=0).T))
    if len(steps) and np.median(steps) > 3 * _ASSUMED_SPEED * _ASSUMED_STEP:
        return np.append(0.0, np.cumsum(np.maximum(steps / _ASSUMED_SPEED, _ASSUMED_STEP)))
    return np.arange(len(poses)) * _ASSUMED_STEP


def _is_measured(times: Array, points: Array) -> Array:
    """Frames between two fixes are given points on the line between, which would hide the noise."""
    measured = np.ones(len(times), bool)
    velocities = np.diff(points, axis=0) / np.maximum(np.diff(times), 1e-9)[:, None]
    kinks = np.hypot(*np.diff(velocities, axis=0).T)
    moving = kinks[np.isfinite(kinks) & velocities[1:].any(axis=1)]
    if len(moving) and np.median(moving) < (least := 1e-3 * moving.clip(0, _WILD_KINK).mean()):
        beside = np.pad(np.nan_to_num(kinks), 1)
        measured[1:-1] = ~(kinks <= np.maximum(np.maximum(beside[:-2], beside[2:]), least))
        # On a line that is truly straight, points are still kept now and then.
        since = times - np.maximum.accumulate(np.where(measured, times, -np.inf))
        measured[1:] |= np.diff(since // _LONGEST_STEP) > 0
    return measured


def _fixes(track: Track) -> Array | None:
    has_fixes = track.lat_lon is not None and np.isfinite(track.lat_lon[:, 0]).mean() > (
        0.5 if "odometry" in track.sources else 0
    )
    return track.lat_lon if has_fixes else None


def _is_gps_alone(track: Track) -> bool:
    return track.lat_lon is not None and "odometry" not in track.sources
