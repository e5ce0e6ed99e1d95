"""Driving on while it is not yet known which of several look-alike places the car is at.

A standing car learns nothing new. If the path ahead is the same at all of them, it can go on slowly
until the view tells them apart.
"""

from __future__ import annotations

import math

from drive_by_vision.core.geometry import Pose
from drive_by_vision.localization.place_filter import Belief
from drive_by_vision.mapping import RouteMap

_AHEAD = 1.5  # wheelbases over which the paths must agree
_SAME_TURN = 0.3  # rad
_NEGLIGIBLE = 0.005


def share_going_the_same_way(route_map: RouteMap, belief: Belief) -> float:
    rivals = {place: share for place, share in belief.rivals.items() if share > _NEGLIGIBLE}
    own = _turn_ahead(route_map, belief.place) if rivals else None
    if own is None:
        return 0.0
    turns = ((_turn_ahead(route_map, place), share) for place, share in rivals.items())
    return sum(share for turn, share in turns if turn is not None and abs(turn - own) < _SAME_TURN)


def _turn_ahead(route_map: RouteMap, place: int) -> float | None:
    """None where the path ends or forks."""
    pose, reach = Pose(), _AHEAD * route_map.rig.vehicle.wheelbase
    for _ in range(30):
        if len(route_map.onward(place)) != 1:
            return None
        ((place, step),) = route_map.onward(place)
        pose = pose.then(step)
        if (distance := math.hypot(pose.x, pose.y)) >= reach:
            return pose.yaw * reach / distance
    return None
