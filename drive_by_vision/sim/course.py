"""The route that the settings ask for, at the car's scale."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings.sim import SimSettings
from drive_by_vision.sim.cars import MODELS
from drive_by_vision.sim.curves import poses_along
from drive_by_vision.sim.lanes import LANE_WIDTH, covering_route, lay_out_town, random_route
from drive_by_vision.sim.tracks import TRACK_WIDTH, track_line

_SPACING = 0.25  # full-size m between poses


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
