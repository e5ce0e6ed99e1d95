"""Follows the car along its itinerary and hands on the path ahead."""

from __future__ import annotations

import math

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.geometry import Pose, path_lengths, poses_seen_from
from drive_by_vision.core.paths import beside_origin
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Fix, Route
from drive_by_vision.mapping import RouteMap
from drive_by_vision.planning.itinerary import Itinerary

_HORIZON = 3.0  # s of path ahead
_MIN_HORIZON = 5.0  # wheelbases
_ARRIVED = 0.15  # wheelbases from the end
_FEW_STOPS = 12


class Planner:
    def __init__(self, route_map: RouteMap, settings: Settings) -> None:
        if not route_map.has_distances:
            raise InputError(
                "the map was taught from pictures alone, so it can be localized in but not driven; "
                "teach from a drive with speed and steering commands, or with odometry"
            )
        if settings.laps != 1 and not route_map.lap:
            raise InputError(
                f"laps is {settings.laps}, but the taught drive is not a loop; "
                "teach it again and drive on a little past the start"
            )
        self._map = route_map
        self._wheelbase = route_map.rig.completed(settings).vehicle.wheelbase
        further_laps = settings.laps - 1 if settings.laps else math.inf
        lap = route_map.lap if further_laps else []
        self._itinerary = Itinerary(route_map, route_map.first_route, lap, further_laps)
        self._stop, self._time, self._arrived = 0, -math.inf, False

    def overview(self) -> Array:
        """The whole route in the map's frame."""
        poses: Array = self._map.keyframes.pose[self._itinerary.places]
        return poses

    def step(self, fix: Fix) -> Route:
        if fix.time < self._time:
            self._stop, self._arrived = 0, False
        self._time = fix.time
        if self._arrived:
            return Route(fix.time, "arrived", "the goal is reached")
        if fix.state != "tracking" or fix.keyframe is None or fix.relative is None:
            return Route(fix.time, "searching" if fix.state == "searching" else "lost", fix.reason)
        car = self._find_stop(fix.keyframe, fix.relative)
        if car is None:
            return Route(fix.time, "waiting", "this place is not on the route")
        return self._route_ahead(fix, car)

    def _find_stop(self, place: int, relative: Pose) -> Pose | None:
        """Move on to the stop beside the car, and give the car's pose in its frame."""
        options = []
        for near, pose in self._map.around(place, 6).items():
            car = relative.seen_from(pose)
            for stop in self._itinerary.stops_at(near, self._stop):
                # A place may be passed several times: the next pass is meant, else the last one.
                leap = stop - self._stop
                passes = 0 if abs(leap) <= _FEW_STOPS else 1 if leap > 0 else 2
                options.append(
                    (passes, abs(leap) // (4 * _FEW_STOPS), math.hypot(car.x, car.y), stop, car)
                )
        if not options:
            return None
        nearest = min(option[2] for option in options)
        *_, self._stop, car = min(
            one for one in options if one[2] <= nearest + 0.5 * self._wheelbase
        )
        return car

    def _route_ahead(self, fix: Fix, car: Pose) -> Route:
        itinerary, keyframes = self._itinerary, self._map.keyframes
        first = max(self._stop - 2, 0)
        pose = Pose()
        for stop in range(self._stop, first, -1):
            pose = pose.then(itinerary.step_into(stop).inverse())
        speed = float(keyframes.speed[itinerary.place(self._stop)])
        reach = max(_HORIZON * speed, _MIN_HORIZON * self._wheelbase) + 2 * self._wheelbase
        path, stop = [pose], first
        while stop < itinerary.last and reach > 0:
            stop += 1
            step = itinerary.step_into(stop)
            path.append(path[-1].then(step))
            reach -= math.hypot(step.x, step.y)

        poses = np.array(path)
        poses[:, 2] = np.unwrap(poses[:, 2])
        poses = poses_seen_from(poses, car)
        lengths = path_lengths(poses)
        here, beside = beside_origin(poses[:6])
        remaining = itinerary.remaining(stop) + lengths[-1] - here
        if remaining < _ARRIVED * self._wheelbase:
            self._arrived = True
            return Route(fix.time, "arrived", "the goal is reached")

        places = [itinerary.place(one) for one in range(first, stop + 1)]
        ahead = lengths > here + 1e-3 * self._wheelbase
        marks = np.append(here, lengths[ahead])
        speeds = np.maximum(np.interp(marks, lengths, keyframes.speed[places]), 1e-3)
        return Route(
            fix.time,
            "driving",
            poses=np.vstack([beside, poses[ahead]]),
            times=np.append(0.0, np.cumsum(np.diff(marks) / speeds[:-1])),
            remaining=float(remaining),
            confidence=fix.confidence,
            taught_speed=float(speeds[0]),
            taught_steering=float(np.interp(here, lengths, keyframes.steering[places])),
        )
