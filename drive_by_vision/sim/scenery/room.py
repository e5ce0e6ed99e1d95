"""A furnished room with a track taped to its floor, at ten times its size."""

from __future__ import annotations

import math

import numpy as np
from shapely.geometry import LineString

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose
from drive_by_vision.sim.lanes import beside, poses_along
from drive_by_vision.sim.scenery.furniture import add_crown, add_picture
from drive_by_vision.sim.scenery.materials import ASPHALT, BOOKS, GRASS, LAMP, PAINT, PLAIN, WOOD
from drive_by_vision.sim.scenery.painting import bright
from drive_by_vision.sim.scenery.scene import Scene, circle, footprint
from drive_by_vision.sim.tracks import TRACK_WIDTH

_MARGIN = 15.0  # between the track's middle and the walls
_CEILING = 26.0
_TIMBER = np.array([0.78, 0.58, 0.38])


def add_room(scene: Scene, line: Array, random: np.random.Generator) -> None:
    low, high = line.min(axis=0) - _MARGIN, line.max(axis=0) + _MARGIN
    x, y = (low + high) / 2
    length, width = high - low
    ring = footprint(Pose(x, y), length, width)
    scene.bounds = (low[0] - 2, low[1] - 2, high[0] + 2, high[1] + 2)
    scene.flat(ring[None], -0.02, WOOD, _TIMBER * random.uniform(0.85, 1.1))
    scene.flat(ring[None, ::-1], _CEILING, PLAIN)
    scene.walls(ring[::-1], 0, 1, PLAIN)
    scene.walls(ring[::-1], 1, _CEILING, PLAIN, 0.72 + bright(random) / 4)
    for lamp in footprint(Pose(x, y), length / 2, width / 2):
        scene.lamps.append((lamp[0], lamp[1]))
        scene.block(circle(lamp[0], lamp[1], 2.5, 8), _CEILING - 1, _CEILING, LAMP)
    _lay_track(scene, line)

    for start, end in zip(ring, np.roll(ring, -1, axis=0), strict=True):
        wall = Pose(start[0], start[1], math.atan2(end[1] - start[1], end[0] - start[0]))
        along = 7.0
        while along + (span := random.uniform(6, 14)) < math.dist(start, end) - 1:
            _furnish(scene, wall.then(Pose(along + span / 2, 0, math.pi / 2)), span, random)
            along += span + random.uniform(0.5, 3)
    track = LineString(line)
    for x, y in random.uniform(low + 9, high - 9, (14, 2)):
        carton = footprint(Pose(x, y, random.uniform(0, 3)), *random.uniform(1.5, 3.5, 2))
        if track.distance(LineString(carton)) > TRACK_WIDTH + 1:
            _solid(scene, carton, random.uniform(1, 3.5), bright(random))


def _lay_track(scene: Scene, line: Array) -> None:
    poses = poses_along(line, 0.8)
    poses[[0, -1], 2] = 0
    half = TRACK_WIDTH / 2
    left, right = beside(poses, half + 0.5), beside(poses, -half - 0.5)
    scene.stripe(left, right, 0, ASPHALT, (0.75, 0.75, 0.8))
    scene.roads = list(np.stack([right[:-1], right[1:], left[1:], left[:-1]], axis=1)[..., :2])
    for edge in (-half, half):
        scene.stripe(beside(poses, edge + 0.17), beside(poses, edge - 0.17), 0.012, PAINT)
    for first in range(0, len(poses) - 3, 5):
        dash = poses[first : first + 3]
        scene.stripe(beside(dash, 0.1), beside(dash, -0.1), 0.012, PAINT, (1, 0.8, 0.2))


def _solid(scene: Scene, ring: Array, height: float, colour: Array) -> None:
    scene.block(ring, 0, height, PLAIN, colour)
    scene.casters.append((ring, height))
    scene.buildings.append(ring)


def _furnish(scene: Scene, wall: Pose, span: float, random: np.random.Generator) -> None:
    """One piece, standing against the wall. `wall` points into the room."""

    def plan(depth: float, width: float, out: float = 0.0, left: float = 0.0) -> Array:
        return footprint(wall.then(Pose(out + depth / 2, left)), depth, width)

    kind = random.choice(["shelves", "sofa", "table", "drawers", "plant", "door", "window"])
    colour = bright(random)
    if kind == "shelves":
        scene.block(plan(3, span), 0, random.choice([10.5, 14, 17.5]), BOOKS)
        scene.buildings.append(plan(3, span))
    elif kind == "sofa":
        _solid(scene, plan(7, span - 0.2), 4, colour)
        scene.block(plan(2, span - 0.2), 4, 8, GRASS, colour)
        for side in (-1, 1):
            scene.block(plan(7.3, 1.3, left=side * (span / 2 - 0.6)), 0, 5.8, GRASS, colour)
    elif kind == "table":
        scene.block(plan(6, span), 7, 7.5, WOOD, _TIMBER)
        for x, y in plan(5, span - 1, out=0.5):
            scene.walls(circle(x, y, 0.35, 4), 0, 7, PLAIN, _TIMBER * 0.6)
        _solid(scene, plan(3, 3, out=1), 3, colour)
    elif kind == "drawers":
        _solid(scene, plan(4, span), 8.4, 0.35 + colour / 2)
        for bottom in (0.6, 3.2, 5.8):
            scene.block(plan(0.2, span - 0.8, out=4), bottom, bottom + 2.2, WOOD, 0.5 + colour / 2)
            scene.block(plan(0.3, 1.6, out=4.2), bottom + 1, bottom + 1.3, PLAIN, (0.2, 0.2, 0.2))
    elif kind == "plant":
        x, y, _ = wall.then(Pose(3.5))
        _solid(scene, circle(x, y, 1.5, 8), 3.2, colour)
        add_crown(scene, x, y, 3, 2.8, random)
    elif kind == "door":
        scene.block(plan(0.2, min(span, 9.5)), 0, 21, PLAIN)
        scene.block(plan(0.4, min(span, 9.5) - 1.4), 0, 20.3, WOOD, _TIMBER * 0.7)
    else:
        scene.block(plan(0.2, span), 8.5, 21, PLAIN)
        for side in (-1, 1):
            scene.block(
                plan(0.3, span / 2 - 0.8, left=side * span / 4), 9, 20.5, PLAIN, (0.6, 0.8, 1)
            )
        for left in np.arange(1 - span / 2, span / 2 - 1, 0.9):  # a radiator
            scene.block(plan(0.9, 0.55, left=left), 1.5, 7, PLAIN)
    if kind in ("sofa", "table", "drawers"):
        add_picture(scene, wall.then(Pose(0.1)), span * 0.6, 11, random.uniform(16, 19), random)
