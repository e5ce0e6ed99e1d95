"""Trees, lamps and the other things that stand beside a street."""

from __future__ import annotations

import math

import numpy as np
from shapely.geometry import Point
from shapely.ops import unary_union
from shapely.prepared import prep

from drive_by_vision.core.geometry import Pose
from drive_by_vision.sim.lanes import LaneGraph, turned_round
from drive_by_vision.sim.scenery.materials import BRICK, LAMP, LEAVES, PLAIN, POSTERS, WOOD
from drive_by_vision.sim.scenery.painting import bright
from drive_by_vision.sim.scenery.scene import Area, Scene, at_height, circle, footprint
from drive_by_vision.sim.scenery.streets import KERB, PAVEMENT

_STEEL = (0.3, 0.32, 0.34)
_FOLIAGE = np.array([(0.3, 0.48, 0.2), (0.24, 0.4, 0.22), (0.44, 0.54, 0.22), (0.56, 0.46, 0.2)])
_SIGHT_LINE = 12  # poses before a junction where nothing may hide a sign
_GROUND_PER_TREE = 400  # m^2
# Radius and height of each ring of a crown, as shares of its width and height.
_BROADLEAF = np.array([(0, 0), (0.95, 0.24), (0.9, 0.72), (0, 1)])
_CONIFER = np.array([(0, 0), (0.8, 0.03), (0, 1.3)])


def add_furniture(
    scene: Scene, town: LaneGraph, road: Area, buildings: list[Area], random: np.random.Generator
) -> None:
    for street in town.streets.values():
        for side in (street, turned_round(street)):
            _furnish_side(scene, [Pose(*pose) for pose in side[::4]], random)
    x, y = town.junctions[town.roundabout]
    scene.block(circle(x, y, 2.6, 8), 0, 1, BRICK, (0.8, 0.76, 0.7))
    scene.block(circle(x, y, 0.7, 4), 1, random.uniform(5, 9), PLAIN, (0.85, 0.82, 0.75))
    for spot in circle(x, y, 5.5, 5):
        add_crown(scene, spot[0], spot[1], 0, random.uniform(0.8, 1.5), random)
    for spot in town.junctions.values():
        scene.lamps.append((spot[0], spot[1]))

    built_on = prep(unary_union([road.buffer(PAVEMENT + 1), unary_union(buildings).buffer(2)]))
    left, bottom, right, top = scene.bounds
    count = int((right - left) * (top - bottom) / _GROUND_PER_TREE)
    for x, y in random.uniform((left, bottom), (right, top), (count, 2)):
        if not built_on.contains(Point(x, y)):
            _tree(scene, x, y, random.uniform(2, 4.2), random)


def add_crown(
    scene: Scene, x: float, y: float, bottom: float, radius: float, random: np.random.Generator
) -> None:
    """The leaves of a tree or a bush."""
    profile = _CONIFER if random.random() < 0.2 else _BROADLEAF
    height = radius * random.uniform(1.7, 2.4)
    colour = random.choice(_FOLIAGE, p=[0.4, 0.3, 0.24, 0.06])
    rings = np.array(
        [at_height(circle(x, y, radius * r, 6), bottom + height * z) for r, z in profile]
    )
    rings[1:-1] += random.normal(0, 0.11 * radius, rings[1:-1].shape)
    rings = np.concatenate([rings, rings[:, :1]], axis=1)
    uv = np.stack(np.meshgrid(np.arange(7) / 3, profile[:, 1] * 1.3), axis=-1)
    corners, corner_uv = (
        np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]], axis=2)
        for grid in (rings, uv)
    )
    corners = corners.reshape(-1, 4, 3)
    # Leaves low in the crown are shaded by those above.
    shade = 0.7 + 0.4 * (corners[..., 2:] - bottom) / height
    scene.faces(corners, corner_uv.reshape(-1, 4, 2), LEAVES, shade * colour)
    scene.casters.append((circle(x, y, 0.75 * radius, 8), bottom + 0.45 * height))


def add_picture(
    scene: Scene, spot: Pose, width: float, bottom: float, top: float, random: np.random.Generator
) -> None:
    """An upright poster that faces the way `spot` points."""
    ends = np.array([spot.then(Pose(0, side * width / 2))[:2] for side in (-1, 1)])
    corners = np.vstack([at_height(ends, bottom), at_height(ends[::-1], top)])
    uv = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    scene.faces(corners[None], uv, POSTERS[random.integers(len(POSTERS))])


def _furnish_side(scene: Scene, poses: list[Pose], random: np.random.Generator) -> None:
    """`poses` are two metres apart on the centre line; things go to their right."""
    is_avenue = random.random() < 0.3
    first_lamp = random.integers(10)
    for index, pose in enumerate(poses):
        kerbside = pose.then(Pose(0, -KERB - 0.7))
        if index % 16 == first_lamp:
            _lamp(scene, kerbside)
        elif scene.has_signs and index > len(poses) - _SIGHT_LINE:
            continue
        elif is_avenue and index % 6 == 3:
            _tree(scene, kerbside.x, kerbside.y, random.uniform(1.5, 2.1), random)
        elif random.random() < 0.14:
            _fixture(scene, kerbside.then(Pose(0, -random.uniform(0.2, 1.3))), random)


def _tree(scene: Scene, x: float, y: float, radius: float, random: np.random.Generator) -> None:
    trunk = random.uniform(2.2, 3.2)
    scene.walls(circle(x, y, 0.1 * radius, 4), 0, trunk + 0.6, LEAVES, (0.4, 0.32, 0.25))
    add_crown(scene, x, y, trunk, radius, random)


def _lamp(scene: Scene, foot: Pose) -> None:
    head = foot.then(Pose(0, 1.7))
    scene.walls(circle(foot.x, foot.y, 0.11, 4), 0, 6.3, PLAIN, _STEEL)
    scene.block(footprint(foot.then(Pose(0, 0.9)), 0.14, 2), 6.2, 6.35, PLAIN, _STEEL)
    scene.block(footprint(head, 0.4, 0.8), 5.95, 6.2, LAMP)
    scene.lamps.append((head.x, head.y))


def _fixture(scene: Scene, spot: Pose, random: np.random.Generator) -> None:
    kind = random.choice(["bin", "bench", "cabinet", "advert", "hedge", "bollards"])
    if kind == "bin":
        scene.block(circle(spot.x, spot.y, 0.32, 6), 0, 1.1, PLAIN, bright(random) * 0.6)
    elif kind == "bench":
        timber = (0.6, 0.4, 0.24)
        scene.block(footprint(spot, 1.8, 0.5), 0.45, 0.55, WOOD, timber)
        scene.block(footprint(spot.then(Pose(0, -0.25)), 1.8, 0.08), 0.65, 1.0, WOOD, timber)
        for end in (-0.8, 0.8):
            scene.walls(footprint(spot.then(Pose(end)), 0.08, 0.5), 0, 0.45, PLAIN, _STEEL)
    elif kind == "cabinet":
        scene.block(footprint(spot, 1.1, 0.5), 0, 1.45, PLAIN, 0.25 + bright(random) / 2)
    elif kind == "advert":
        scene.block(footprint(spot, 0.16, 1.4), 0, 2.5, PLAIN, _STEEL)
        for face in (Pose(0.1), Pose(-0.1, 0, math.pi)):
            add_picture(scene, spot.then(face), 1.25, 0.6, 2.4, random)
    elif kind == "hedge":
        scene.block(footprint(spot, 1.9, 0.8), 0, 0.55, BRICK, (0.7, 0.5, 0.42))
        scene.block(footprint(spot, 1.8, 0.7), 0.55, 1.25, LEAVES, _FOLIAGE[0])
    else:
        for along in (-0.8, 0.8):
            scene.block(footprint(spot.then(Pose(along)), 0.16, 0.16), 0, 1, PLAIN, _STEEL)
