"""The route that the settings ask for, at the car's scale."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings.sim import SimSettings
from drive_by_vision.sim.cars import MODELS
from drive_by_vision.sim.lanes import (
    LANE_WIDTH,
    Lane,
    LaneGraph,
    beside,
    covering_route,
    lay_out_town,
    poses_along,
    random_route,
    turned_round,
)
from drive_by_vision.sim.tracks import TRACK_WIDTH, track_line

_SPACING = 0.25  # full-size m between poses
_STRAIGHT_ON = 0.8  # cosine
_WAY_BACK = 10.0  # full-size m
_ROUTES_TRIED = 1000


@dataclass(frozen=True, eq=False)
class Course:
    route: Array  # x, y, yaw
    lane_width: float
    pivots: tuple[
        int, ...
    ] = ()  # the poses at which a robot turns on the spot, to the next one's yaw


def plan_course(sim: SimSettings) -> Course:
    model = MODELS[sim.car]
    if sim.world == "town":
        town = lay_out_town(sim.seed, sim.size)
        length = sim.duration * model.mean_speed / model.scale
        if sim.cover:
            lanes = covering_route(town, sim.route, sim.cover)
        else:
            lanes = random_route(town, sim.route, length)
        if model.vehicle.is_differential:
            return _with_pivots(town, lanes, sim)
        points, width = town.points(lanes), LANE_WIDTH
    elif sim.car != "full":
        points, width = np.tile(track_line(sim.world), (sim.laps, 1)), TRACK_WIDTH
    else:
        raise InputError(f"{sim.world} is indoors and takes only the small car and the robot")
    return Course(poses_along(points * model.scale, _SPACING * model.scale), width * model.scale)


def _with_pivots(town: LaneGraph, lanes: list[Lane], sim: SimSettings) -> Course:
    """A robot turns on the spot at junctions, and at the end of a route it turns back."""
    legs = [town.lanes.nodes[lanes[0]]["points"]]
    for before, after in pairwise(lanes):
        lane, turn = town.lanes.nodes[after]["points"], town.lanes.edges[before, after]["points"]
        ways = np.array([turn[1] - turn[0], turn[-1] - turn[-2]])
        ways /= np.linalg.norm(ways, axis=1, keepdims=True)
        if before[1] == town.roundabout or ways[0] @ ways[1] > _STRAIGHT_ON:
            legs[-1] = np.vstack([legs[-1], turn, lane])
            continue
        corner = turn[0] + ways[0] * np.linalg.solve(ways.T, turn[-1] - turn[0])[0]
        legs[-1:] = np.vstack([legs[-1], corner]), np.vstack([corner, lane])
    first, last = (len(town.lanes.nodes[lanes[end]]["points"]) // 3 for end in (0, -1))
    legs[0] = legs[0][first:]
    legs[-1] = legs[-1][:-last]
    if not sim.cover:
        back = turned_round(poses_along(legs[-1], _SPACING))[: round(_WAY_BACK / _SPACING)]
        if sim.route % 2:  # by the other lane
            back = beside(back, -LANE_WIDTH)
            legs.append(np.array([legs[-1][-1], back[0, :2]]))
        legs.append(back[:, :2])
    scale = MODELS[sim.car].scale
    poses = [poses_along(leg * scale, _SPACING * scale)[bool(n) :] for n, leg in enumerate(legs)]
    route = np.vstack(poses)
    route[:, 2] = np.unwrap(route[:, 2])
    return Course(route, LANE_WIDTH * scale, tuple(np.cumsum(list(map(len, poses)))[:-1] - 1))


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
