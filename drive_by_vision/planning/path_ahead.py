"""The next stretch of an itinerary, as seen from the car."""

from __future__ import annotations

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
    speed = float(route_map.speeds[itinerary.place(at)])
    reach = max(_HORIZON * speed, least * wheelbase) + 2 * wheelbase
    poses, places, end = itinerary.stretch(at, reach)
    left = itinerary.remaining(end) + itinerary.beyond
    if end == itinerary.last:  # the goal may lie a little past its place
        run_out, last = max(itinerary.beyond, 0.01 * wheelbase), Pose(*poses[-1].tolist())
        poses = np.vstack([poses, last.then(Pose(run_out))._replace(yaw=last.yaw)])
        places, left = np.append(places, places[-1]), left - run_out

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
        taught_steering=float(np.interp(here, lengths, route_map.keyframes.steering[places])),
        pose=fix.pose,
    )
