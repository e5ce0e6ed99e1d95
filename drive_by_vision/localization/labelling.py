"""Where on a map each frame of a recorded drive was taken, to learn from or to score against."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.config import with_values
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.geometry import Pose
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Fix
from drive_by_vision.localization.gps.smoother import poses_in_hindsight
from drive_by_vision.localization.playback import localize_drive
from drive_by_vision.maps.keyframe_map import AnyMap, KeyframeMap
from drive_by_vision.maps.odometer import Odometer, motion_of
from drive_by_vision.maps.roads.lane_index import LaneIndex
from drive_by_vision.recordings import Drive, Frame
from drive_by_vision.recordings.track import metres_from

SOURCES = ("map", "gps", "poses")

_UNKNOWN = Pose(math.nan, math.nan, math.nan)
_OFF_THE_MAP = 10.0  # car lengths from any lane


def usual_source(any_map: AnyMap) -> str:
    if isinstance(any_map, KeyframeMap):
        return "map"
    return "gps" if any_map.annotations.origin else "poses"


def check_source(source: str, drive: Drive, any_map: AnyMap) -> None:
    if source == "map" and not isinstance(any_map, KeyframeMap):
        raise InputError("the map has no pictures to label by; use --labels gps or poses")
    if source == "gps" and any_map.annotations.origin is None:
        raise InputError("labels from GPS need a map that was taught with GPS, and this was not")
    if source == "gps" and "lat" not in drive.signals:
        raise InputError(f"{drive.path}: has no GPS fixes; give its track with --gps FILE")
    if source == "poses" and "pose" not in drive.signals:
        raise InputError(f"{drive.path}: has no poses (x, y and yaw) to label it by")


def label_drive(
    drive: Drive,
    any_map: AnyMap,
    settings: Settings,
    source: str,
    on_frame: Callable[[Frame], object] = lambda _: None,
) -> Array:
    """Rows of time, x, y and yaw for the readable frames; NaN where the place is not known."""
    check_source(source, drive, any_map)
    if source == "map":
        assert isinstance(any_map, KeyframeMap)
        return _by_recognition(drive, any_map, settings, on_frame)
    odometer, recorded = Odometer(settings.vehicle), []
    for frame in drive:
        on_frame(frame)
        step = odometer.advance(frame)
        recorded.append(
            [frame.time, frame.lat, frame.lon, step.x, step.yaw, *(frame.pose or _UNKNOWN)]
        )
    times, degrees, odometry, poses = np.split(np.array(recorded, float), [1, 3, 5], axis=1)
    lanes = LaneIndex(any_map.road_map.network)
    if source == "gps":
        fixes = metres_from(np.array(any_map.annotations.origin), degrees)
        is_measured = motion_of(drive) in ("odometry", "commands")
        # A map knows the size of its car even where the settings do not.
        sized = replace(settings, vehicle=replace(settings.vehicle, wheelbase=lanes.scale))
        poses = poses_in_hindsight(
            times[:, 0], fixes, odometry if is_measured else None, lanes, sized
        )
    known = np.flatnonzero(np.isfinite(poses).all(axis=1))
    apart = np.hypot(*(lanes.project(poses[known]) - poses[known])[:, :2].T)
    poses[known[apart > _OFF_THE_MAP * lanes.scale]] = np.nan
    return np.column_stack([times, poses])


def _by_recognition(
    drive: Drive, keyframe_map: KeyframeMap, settings: Settings, on_frame: Callable[[Frame], object]
) -> Array:
    plain = {"localizer": "topometric", "localizer_model": "", "localization.fuse_gps": False}
    rows = []
    for frame, fix in localize_drive(drive, keyframe_map, with_values(settings, plain)):
        on_frame(frame)
        rows.append([frame.time, *_pose_of(fix, keyframe_map)])
    return np.array(rows)


def _pose_of(fix: Fix, keyframe_map: KeyframeMap) -> Pose:
    """A map without distances has its places in a row, and x is a place's number."""
    if fix.state != "tracking" or fix.keyframe is None or fix.ref_frame is None:
        return _UNKNOWN
    if keyframe_map.road_map.network.metric:
        return fix.pose or _UNKNOWN
    keyframes = keyframe_map.keyframes
    past = (fix.ref_frame - keyframes.frame[fix.keyframe]) / max(keyframes.stride[fix.keyframe], 1)
    return Pose(fix.keyframe + (float(past) if abs(past) <= 1 else 0.0), 0.0, 0.0)
