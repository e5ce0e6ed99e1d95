"""A second route that meets a first, so that a way can begin on one and end on the other."""

from __future__ import annotations

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings.sim import SimSettings
from drive_by_vision.sim.cars import MODELS
from drive_by_vision.sim.lanes import Lane, lay_out_town, random_route

_ROUTES_TRIED = 1000


def branching_route(first: SimSettings, duration: float) -> tuple[int, Array]:
    """The number of a route of that duration, and a point on the lane that the two share."""
    town, model = lay_out_town(first.seed, first.size), MODELS[first.car]

    def lanes_of(route: int, seconds: float) -> list[Lane]:
        return random_route(town, route, seconds * model.mean_speed / model.scale)

    trunk, found = lanes_of(first.route, first.duration), None
    # Multiples of 3 have to take the roundabout, which makes them slow to draw.
    for route in (number for number in range(_ROUTES_TRIED) if number % 3):
        branch = lanes_of(route, duration)
        shared = [lane for lane in branch if lane in trunk]
        if len(shared) == 1 and shared[0] not in (trunk[0], branch[-1]):
            points = town.lanes.nodes[shared[0]]["points"]
            found = route, points[len(points) // 2] * model.scale
            if shared[0] != trunk[-1] or len(trunk) == 2:  # a fork, where one can be had
                break
    if found is None:
        raise InputError("no other route meets this one; choose another route or duration")
    return found
