"""The next stretch of an itinerary, as seen from the car."""

from __future__ import annotations

import math

import numpy as np

from drive_by_vision.core.geometry import Pose, path_lengths, poses_seen_from
from drive_by_vision.core.paths import beside_origin
from drive_by_vision.core.values import Fix, Route
from drive_by_vision.mapping import RouteMap
from drive_by_vision.planning.itinerary import Itinerary

_HORIZON = 3.0  # s of path ahead
USUAL_REACH, SKETCHED_REACH = 5.0, 24.0  # wheelbases at least; the second fills a pilot's sketch
_ARRIVED = 0.15  # wheelbases from the end


def path_ahead(
    route_map: RouteMap,
    itinerary: Itinerary,
    at: int,
    car: Pose,
    fix: Fix,
    wheelbase: float,
    least: float,
) -> Route | None:
    """`car` is in the frame of stop number `at`. None means that it has arrived."""
    first, pose = max(at - 2, 0), Pose()
    for stop in range(at, first, -1):
        pose = pose.then(itinerary.step_into(stop).inverse())
    speed = float(route_map.speeds[itinerary.place(at)])
    reach = max(_HORIZON * speed, least * wheelbase) + 2 * wheelbase
    path, stop = [pose], first
    while stop < itinerary.last and reach > 0:
        stop += 1
        step = itinerary.step_into(stop)
        path.append(path[-1].then(step))
        reach -= math.hypot(step.x, step.y)
    places = [itinerary.place(one) for one in range(first, stop + 1)]
    left = itinerary.remaining(stop) + itinerary.beyond
    if stop == itinerary.last:  # the goal may lie a little past its place
        run_out = max(itinerary.beyond, 0.01 * wheelbase)
        path, places, left = (
            [*path, path[-1].then(Pose(run_out))],
            [*places, places[-1]],
            left - run_out,
        )

    poses = np.array(path)
    poses[:, 2] = np.unwrap(poses[:, 2])
    poses = poses_seen_from(poses, car)
    lengths = path_lengths(poses)
    here, beside = beside_origin(poses[:6])
    remaining = left + lengths[-1] - here
    if remaining < _ARRIVED * wheelbase:
        return None

    ahead = lengths > here + 1e-3 * wheelbase
    marks = np.append(here, lengths[ahead])
    speeds = np.maximum(np.interp(marks, lengths, route_map.speeds[places]), 1e-3)
    return Route(
        fix.time,
        "driving",
        poses=np.vstack([beside, poses[ahead]]),
        times=np.append(0.0, np.cumsum(np.diff(marks) / speeds[:-1])),
        remaining=float(remaining),
        confidence=fix.confidence,
        taught_speed=float(speeds[0]),
        taught_steering=float(np.interp(here, lengths, route_map.keyframes.steering[places])),
        pose=fix.pose,
    )
