"""The obstacle guard on a recorded drive, which follows no plan of ours."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose, beside_origin, poses_seen_from
from drive_by_vision.core.scans import free_distance
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import CameraFrame, Command, Fix
from drive_by_vision.maps.keyframe_map import AnyMap, KeyframeMap
from drive_by_vision.maps.odometer import steering_in
from drive_by_vision.perception.guard import ObstacleGuard
from drive_by_vision.recordings import Drive, Frame

_MOST_PLACES = 200


def with_obstacles(
    fixes: Iterable[tuple[Frame, Fix]], drive: Drive, any_map: AnyMap, settings: Settings
) -> Iterator[tuple[Frame, Fix, float | None]]:
    """Adds the metres from the lens to the nearest thing in the taught way, or None."""
    if not (settings.guards and isinstance(any_map, KeyframeMap) and any_map.has_distances):
        yield from ((frame, fix, None) for frame, fix in fixes)
        return
    guard = ObstacleGuard(settings, any_map)
    for frame, fix in fixes:
        scan, distance = (
            guard.step(CameraFrame(frame.time, frame.image, drive.intrinsics), fix),
            math.inf,
        )
        steering = steering_in(frame, settings.vehicle) or 0.0
        guard.on_command(
            Command(frame.time, frame.speed or 0.0, steering, "driving", yaw_rate=steering)
        )
        if scan.points and fix.state != "searching" and fix.pose and fix.keyframe is not None:
            way = _taught_way(any_map, fix.keyframe, fix.pose, scan.reach)
            distance = free_distance(way, scan.poses, settings) - beside_origin(way[:3])[0]
        yield (
            frame,
            fix,
            max(distance - settings.camera.forward, 0.0) if distance < math.inf else None,
        )


def _taught_way(keyframe_map: KeyframeMap, place: int, car: Pose, reach: float) -> Array:
    """In the car's frame. At a fork it is the road that was taught first."""
    way = [Pose(*keyframe_map.keyframes.pose[place].tolist())]
    while len(way) < _MOST_PLACES and reach > 0 and keyframe_map.onward(place):
        place, step = min(keyframe_map.onward(place))
        way.append(way[-1].then(step))
        reach -= math.hypot(step.x, step.y)
    return poses_seen_from(np.array(way), car)
