"""The things that directions can name, and where a town has them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from shapely.geometry import Polygon

from drive_by_vision.core.geometry import Pose
from drive_by_vision.sim.lanes import LaneGraph, turned_round
from drive_by_vision.sim.scenery import landmark_shapes as shapes
from drive_by_vision.sim.scenery.scene import Area, Scene, footprint
from drive_by_vision.sim.scenery.streets import KERB, PAVEMENT, add_crossing

Builder = Callable[[Scene, Pose, Generator], None]

_ON_CORNERS: dict[str, tuple[Builder, float, float]] = {  # and the plot's width and depth
    "church": (shapes.church, 19, 10),
    "corner_shop": (shapes.corner_shop, 9, 9),
    "gas_station": (shapes.gas_station, 17, 11),
    "row_of_houses": (shapes.row_of_houses, 22, 8),
}
# The chance on a side of a street, the share of the way along it, and m to the right.
_ON_STREETS: dict[str, tuple[Builder, float, float, float]] = {
    "bus_stop": (shapes.bus_stop, 0.14, 0.72, KERB + 2.1),
    "bridge": (shapes.bridge, 0.05, 0.45, 0),
    "bus": (shapes.bus, 0.06, 0.25, KERB + 1),
    "truck": (shapes.truck, 0.06, 0.25, KERB + 1),
    "zebra_light": (shapes.zebra_light, 0.12, 0.55, KERB + 0.6),
}
_HAS_ONE = 0.85  # share of the junctions
_FORECOURT = 4.0  # m kept free round a plot


@dataclass(frozen=True, eq=False)
class Landmark:
    category: str
    middle: Pose  # the street is to its left
    build: Builder
    plot: Area


def plan_landmarks(town: LaneGraph, road: Area, seed: int) -> list[Landmark]:
    random, paved = np.random.default_rng([seed, 11]), road.buffer(PAVEMENT)
    planned: list[Landmark] = []
    arrivals = [
        (end, side)
        for ends, street in town.streets.items()
        for end, side in zip(ends, (turned_round(street), street), strict=True)
    ]
    for junction in filter(town.is_junction, town.junctions):
        sides = [side for end, side in arrivals if end == junction]
        end = Pose(*sides[random.integers(len(sides))][-1])
        category = str(random.choice(list(_ON_CORNERS)))
        build, width, depth = _ON_CORNERS[category]
        for back in range(-4, 8, 2) if random.random() < _HAS_ONE else ():
            middle = end.then(Pose(-back - width / 2, -KERB - PAVEMENT - 1.5 - depth / 2))
            plot = Polygon(footprint(middle, width, depth))
            if not any(map(plot.intersects, [paved, *(one.plot for one in planned)])):
                planned.append(Landmark(category, middle, build, plot.buffer(_FORECOURT)))
                break
    chances = [chance for _, chance, _, _ in _ON_STREETS.values()]
    for _, side in arrivals:
        if category := str(random.choice([*_ON_STREETS, ""], p=[*chances, 1 - sum(chances)])):
            build, _, share, right = _ON_STREETS[category]
            middle = Pose(*side[int(share * len(side))]).then(Pose(0, -right))
            plot = Polygon(footprint(middle, 12, 3 if right else 2 * (KERB + PAVEMENT + 3)))
            if not any(plot.intersects(one.plot) for one in planned):
                planned.append(Landmark(category, middle, build, plot))
    return planned


def add_landmarks(scene: Scene, landmarks: list[Landmark]) -> None:
    random = np.random.default_rng([scene.seed, 13])
    for landmark in landmarks:
        middles = [landmark.middle]
        if landmark.category == "zebra_light":  # one on each side of a crossing
            street = landmark.middle.then(Pose(0, KERB + 0.6))
            middles.append(street.then(Pose(0, KERB + 0.6, math.pi)))
            add_crossing(scene, street)
        for middle in middles:
            with scene.thing(landmark.category):
                landmark.build(scene, middle, random)
