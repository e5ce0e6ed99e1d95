"""The route that the settings ask for, at the car's scale."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings.sim import SimSettings
from drive_by_vision.sim.cars import MODELS
from drive_by_vision.sim.lanes import (
    LANE_WIDTH,
    Lane,
    covering_route,
    lay_out_town,
    poses_along,
    random_route,
)
from drive_by_vision.sim.tracks import TRACK_WIDTH, track_line

_SPACING = 0.25  # full-size m between poses
_ROUTES_TRIED = 1000


@dataclass(frozen=True, eq=False)
class Course:
    route: Array  # x, y, yaw
    lane_width: float


def plan_course(sim: SimSettings) -> Course:
    model = MODELS[sim.car]
    if sim.world == "town":
        town = lay_out_town(sim.seed, sim.size)
        length = sim.duration * model.mean_speed / model.scale
        if sim.cover:
            lanes = covering_route(town, sim.route, sim.cover)
        else:
            lanes = random_route(town, sim.route, length)
        points, width = town.points(lanes), LANE_WIDTH
    elif sim.car == "small":
        points, width = np.tile(track_line(sim.world), (sim.laps, 1)), TRACK_WIDTH
    else:
        raise InputError(f"{sim.world} is indoors and takes only the small car")
    return Course(poses_along(points * model.scale, _SPACING * model.scale), width * model.scale)


def town_lanes(sim: SimSettings) -> tuple[Array, float]:
    """Poses along the middle of every lane and turn, and the width of a lane."""
    scale, lanes = MODELS[sim.car].scale, lay_out_town(sim.seed, sim.size).lanes
    lines = [row[-1] for row in (*lanes.nodes(data="points"), *lanes.edges(data="points"))]
    poses = [poses_along(line * scale, _SPACING * scale) for line in lines]
    return np.vstack(poses), LANE_WIDTH * scale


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
