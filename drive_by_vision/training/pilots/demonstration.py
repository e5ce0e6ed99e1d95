"""What a driver did in each frame of a drive, and the route that a planner would have given."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.geometry import Pose, path_lengths, poses_at, poses_seen_from
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Route
from drive_by_vision.localization.labelling import label_drive, usual_source
from drive_by_vision.maps.keyframe_map import AnyMap
from drive_by_vision.maps.odometer import Odometer, motion_of
from drive_by_vision.maps.roads import RoadNetwork
from drive_by_vision.maps.roads.lane_index import LaneIndex
from drive_by_vision.pilots.points import POINTS
from drive_by_vision.planning.itinerary import SKETCHED_REACH
from drive_by_vision.recordings import Drive, Frame

# In wheelbases.
ENDING = 9.0  # in which a driver brakes because the drive is over, which no picture shows
_SPACING = 0.5
_SMOOTHING = 0.75
_JUNCTION_LEAD = 2.0
_ON_THE_MAP = 0.9  # share of a drive's frames
_MAX_GAP = 1.0  # s between frames


@dataclass(frozen=True, eq=False)
class Demonstration:
    """A row for each readable frame. NaN is unknown."""

    times: Array
    speeds: Array  # commanded
    steering: Array  # what the driver wanted
    nudged: Array  # mask of the frames in which noise was added to it
    trim: float  # rad that the wheels turned left of their command
    motion: Array  # poses in a frame of the drive's own, which may drift
    poses: Array  # on the map; without one, `motion`
    lines: list[Array]  # for each frame the route ahead in that frame, or an empty one
    roads: RoadNetwork | None
    wheelbase: float
    gains: Array | float = 1.0  # of the wheel angle over the steering, for each frame

    @property
    def remaining(self) -> Array:
        """Wheelbases of route ahead of each frame."""
        return np.asarray(_SPACING * np.array([len(line) for line in self.lines]))

    def route(self, row: int) -> Route | None:
        line = self.lines[row][: round(SKETCHED_REACH / _SPACING)]
        if len(line) < 2:
            return None
        car, near = Pose(*self.poses[row].tolist()), line[: round(_JUNCTION_LEAD / _SPACING) + 1]
        at_junction = self.roads is not None and (self.roads.junctions_at(near) >= 0).any()
        return Route(
            float(self.times[row]),
            "driving",
            poses=poses_seen_from(line, car),
            command="straight" if at_junction else "follow",  # unless the shape says a turn
            pose=car if self.roads else None,
        )

    def later(self, column: Array, period: float) -> Array:
        """Its values at each of the seven points' times; NaN beyond the unbroken recording."""
        values = np.full((len(self.times), POINTS), np.nan)
        for run in _runs(self.times, np.isfinite(self.motion[:, 0])):
            then = self.times[run, None] + period * np.arange(1, POINTS + 1)
            values[run] = np.interp(then, self.times[run], column[run], right=np.nan)
        return values

    def futures(self, period: float) -> Array:
        """Rows x 7 x 2: where the car then was, in its present frame."""
        x, y, yaw = self.motion.T
        dx, dy = (self.later(column, period) - column[:, None] for column in (x, y))
        cos, sin = np.cos(yaw[:, None]), np.sin(yaw[:, None])
        return np.stack([cos * dx + sin * dy, cos * dy - sin * dx], axis=2)


def read_demonstration(
    drive: Drive,
    any_map: AnyMap | None,
    settings: Settings,
    on_frame: Callable[[Frame], object] = lambda _: None,
    source: str | None = None,
) -> Demonstration:
    """With a map the route follows its lanes; without, the drive's own path, smoothed."""
    if any_map is None and motion_of(drive) == "none":
        raise InputError(
            f"{drive.path}: has no speed and steering commands and no odometry, and no map "
            "places it, so nothing tells how the car moved"
        )
    if any_map and not any_map.road_map.network.metric:
        raise InputError("the map has no distances, so it gives a pilot no route")
    odometer, reckoned, rows = Odometer(settings.vehicle), [Pose()], []

    def note(frame: Frame) -> None:
        on_frame(frame)
        step = odometer.advance(frame)
        reckoned.append(reckoned[-1].then(step))
        rows.append(
            [frame.time, frame.speed, frame.steering, frame.wanted_steering, step.x, step.yaw]
        )

    if any_map:
        placed = label_drive(drive, any_map, settings, source or usual_source(any_map), note)[:, 1:]
    else:
        for frame in drive:
            note(frame)
    times, speeds, steering, wanted, forward, turns = np.array(rows, float).T
    if any_map:
        _keep_to_lanes(placed, any_map.road_map.network, drive, settings)
    motion = placed.copy() if motion_of(drive) == "none" else np.array(reckoned[1:])
    motion[speeds < 0] = np.nan  # no pilot backs up
    poses = np.where(np.isfinite(motion), placed, np.nan) if any_map else motion
    roads, wheelbase = any_map.road_map.network if any_map else None, settings.vehicle.wheelbase
    vehicle = settings.vehicle
    gains = np.where(steering > 0, vehicle.steering_gain_left, vehicle.steering_gain_right)
    trim = (
        _trim(gains * steering, forward, turns, wheelbase) if "pose" in drive.signals else math.nan
    )
    lines = _lines(times, poses, roads, wheelbase)
    nudged = np.abs(steering - wanted) > 1e-4
    return Demonstration(
        times, speeds, wanted, nudged, trim, motion, poses, lines, roads, wheelbase, gains
    )


def _keep_to_lanes(poses: Array, roads: RoadNetwork, drive: Drive, settings: Settings) -> None:
    """A route that the car was not on would teach a network to ignore its route."""
    known = np.flatnonzero(np.isfinite(poses).all(axis=1))
    apart = np.hypot(*(LaneIndex(roads).project(poses[known]) - poses[known])[:, :2].T)
    poses[known[apart > settings.control.max_path_error * roads.scale]] = np.nan
    if (share := float(np.isfinite(poses[:, 0]).mean())) < _ON_THE_MAP:
        drive.warn(f"only {share:.0%} of it runs on the map's lanes; is that its map?")


def _trim(steering: Array, forward: Array, turns: Array, wheelbase: float) -> float:
    known = np.isfinite(steering[:-1]) & (forward[1:] > 0)
    told, gone, turned = steering[:-1][known], forward[1:][known], turns[1:][known]
    if not len(gone):
        return math.nan
    return float((wheelbase * turned - gone * np.tan(told)).sum() / gone.sum())


def _lines(times: Array, poses: Array, roads: RoadNetwork | None, wheelbase: float) -> list[Array]:
    lines, lanes = [np.zeros((0, 3))] * len(times), LaneIndex(roads) if roads else None
    for run in _runs(times, np.isfinite(poses.sum(axis=1))):
        points = lanes.project(poses[run]) if lanes else poses[run]
        kept = [0]  # a standing car's jitter is no distance
        for row in range(len(run)):
            if math.dist(points[row, :2], points[kept[-1], :2]) >= _SPACING * wheelbase:
                kept.append(row)
        if len(kept) < 3:
            continue
        lengths = path_lengths(points[kept]) / (_SPACING * wheelbase)
        even = poses_at(points[kept, :2], lengths, np.arange(lengths[-1]))
        smooth = gaussian_filter1d(even, _SMOOTHING / _SPACING, axis=0, mode="nearest")
        dx, dy = np.gradient(smooth, axis=0).T
        line = np.column_stack([smooth, np.unwrap(np.arctan2(dy, dx))])
        starts = np.interp(np.arange(len(run)), kept, lengths).round().astype(int)
        for row, start in zip(run, starts, strict=True):
            lines[row] = line[start:]
    return lines


def _runs(times: Array, known: Array) -> list[Array]:
    rows = np.flatnonzero(known)
    breaks = (np.diff(rows) > 1) | (np.diff(times[rows]) > _MAX_GAP)
    return np.split(rows, np.flatnonzero(breaks) + 1) if len(rows) else []
