"""What each landmark looks like. The street is to the left of the pose that it is given."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose
from drive_by_vision.sim.scenery import materials
from drive_by_vision.sim.scenery.materials import BRICK, LAMP, PLAIN, STOREY, TILES
from drive_by_vision.sim.scenery.painting import bright
from drive_by_vision.sim.scenery.scene import Colour, Scene, at_height, circle, footprint
from drive_by_vision.sim.scenery.signage import add_face
from drive_by_vision.sim.scenery.streets import KERB, PAVEMENT

_DARK, _GLASS, _WHITE = (0.1, 0.1, 0.12), (0.16, 0.22, 0.3), (0.95, 0.95, 0.95)
_SLATE = (0.3, 0.32, 0.37)


def church(scene: Scene, middle: Pose, random: Generator) -> None:
    stone = np.array([0.85, 0.8, 0.7]) * random.uniform(0.75, 1.15) + random.uniform(-0.05, 0.05, 3)
    eaves, belfry, spire = random.uniform((5.5, 10, 5), (7, 13, 9))
    nave, tower = middle.then(Pose(-2.5)), middle.then(Pose(6.8))
    _house(scene, footprint(nave, 14, 9), eaves, BRICK, stone)
    _gable(scene, nave, (14.4, 9.6), (eaves, eaves + 4), _SLATE)
    ring = footprint(tower, 5, 5)
    _house(scene, ring, belfry, BRICK, stone)
    tip = np.tile((tower.x, tower.y, belfry + spire), (5, 1))
    scene.band(at_height(np.vstack([ring, ring[:1]]), belfry), tip, TILES, _SLATE)
    top = belfry + spire
    scene.block(footprint(tower, 0.25, 0.25), top - 0.5, top + 2, PLAIN, _DARK)
    for length, width in ((1.4, 0.25), (0.25, 1.4)):
        scene.block(footprint(tower, length, width), top + 1, top + 1.3, PLAIN, _DARK)
    for length, width in ((5.1, 1.3), (1.3, 5.1)):
        for bottom, height in ((0, 3), (belfry - 3.4, 2.4)):
            scene.walls(footprint(tower, length, width), bottom, bottom + height, PLAIN, _DARK)
    for along in (-5, -1.8, 1.4, 4.6):
        scene.walls(footprint(nave.then(Pose(along)), 1.1, 9.1), 1.8, eaves - 1, PLAIN, _GLASS)
    scene.walls(footprint(nave, 14.1, 2), 2, eaves - 0.5, PLAIN, _GLASS)


def corner_shop(scene: Scene, middle: Pose, random: Generator) -> None:
    ring, stripe = footprint(middle, 8, 8), bright(random)
    _house(scene, ring, STOREY, materials.SHOPS[random.integers(len(materials.SHOPS))], _WHITE)
    scene.block(ring, STOREY, 5.4, BRICK, 0.5 + bright(random) / 2)
    for turn in np.arange(4) * math.pi / 2:
        wall = middle.then(Pose(0, 0, turn)).then(Pose(4.05))
        add_face(scene, "corner_shop", wall, 4.4, (7.4, 1.6))
        for n, along in enumerate(np.linspace(-3.6, 3.6, 10)):
            strip = footprint(wall.then(Pose(0.6, along)), 1.2, 0.8)
            scene.block(strip, 2.6, 3.3, PLAIN, stripe if n % 2 else _WHITE)


def gas_station(scene: Scene, middle: Pose, random: Generator) -> None:
    brand, canopy = bright(random) * 1.15, middle.then(Pose(1, 1.5))
    scene.block(footprint(canopy, 14, 8), 4.6, 5, LAMP, _WHITE)
    scene.block(footprint(canopy, 14.2, 8.2), 5, 5.9, PLAIN, brand)
    for along in (-4, 0, 4):
        island = canopy.then(Pose(along))
        scene.walls(footprint(island.then(Pose(0.9)), 0.4, 0.4), 0, 4.6, PLAIN, _WHITE)
        scene.block(footprint(island, 1, 0.7), 0, 1.2, PLAIN, brand)
        scene.block(footprint(island, 1, 0.7), 1.2, 2, PLAIN, _WHITE)
        scene.walls(footprint(island, 0.7, 0.75), 1.35, 1.8, PLAIN, _DARK)
    _house(scene, footprint(middle.then(Pose(-2, -4)), 11, 3), STOREY, materials.SHOPS[0], _WHITE)
    for turn, reach in ((0, 7.15), (math.pi / 2, 4.15), (math.pi, 7.15)):
        edge = canopy.then(Pose(0, 0, turn)).then(Pose(reach))
        add_face(scene, "gas_station", edge, 5.5, (3.5, 1.3))


def row_of_houses(scene: Scene, middle: Pose, random: Generator) -> None:
    brick = np.array([0.75, 0.42, 0.33]) * random.uniform(0.8, 1.2)
    door = materials.DOORWAYS[random.integers(len(materials.DOORWAYS))]
    for along in np.linspace(-8.6, 8.6, 5):
        house = middle.then(Pose(along, 0, math.pi / 2))
        ring, colour = footprint(house, 7.5, 4.3), brick * random.uniform(0.85, 1.2)
        _house(scene, ring, STOREY, door, colour)
        scene.walls(ring, STOREY, 2 * STOREY, materials.FACADES[0], colour)
        _gable(scene, house, (7.7, 4.3), (2 * STOREY, 2 * STOREY + 2.6), _SLATE, _WHITE)
        scene.block(footprint(house.then(Pose(1, 2)), 0.8, 0.6), 6.4, 9.4, BRICK, brick)


def bus_stop(scene: Scene, middle: Pose, random: Generator) -> None:
    frame = bright(random) * 0.8
    scene.block(footprint(middle, 4.2, 1.7), 2.4, 2.7, PLAIN, frame)
    scene.walls(footprint(middle.then(Pose(0, -0.7)), 4, 0.06), 0.3, 2.4, PLAIN, (0.6, 0.75, 0.8))
    scene.block(footprint(middle.then(Pose(0, -0.35)), 3, 0.4), 0.5, 0.62, PLAIN, frame)
    for x, y in footprint(middle, 4, 1.5):
        scene.walls(circle(x, y, 0.1, 4), 0, 2.4, PLAIN, frame)
    pole = middle.then(Pose(-2.4, 0.5))
    scene.walls(circle(pole.x, pole.y, 0.06, 4), 0, 2.8, PLAIN, _DARK)
    for turn in (0, math.pi):
        add_face(scene, "bus_stop", pole.then(Pose(0, 0, turn)), 3.2, (1, 0.9))


def bridge(scene: Scene, middle: Pose, random: Generator) -> None:
    """It crosses over the street, whose middle is given."""
    span, deck = 2 * (KERB + PAVEMENT + 1), random.uniform(4.8, 5.8)
    stone, steel = np.full(3, random.uniform(0.55, 0.9)), bright(random) * 0.8
    for side in (-1, 1):
        pier = footprint(middle.then(Pose(0, side * span / 2)), 4, 2)
        scene.block(pier, 0, deck + 2.2, BRICK, stone)
    scene.block(footprint(middle, 3.6, span), deck, deck + 1, PLAIN, steel)
    scene.block(footprint(middle, 3.6, span), deck + 1.9, deck + 2.1, PLAIN, steel)
    for across in np.linspace(-span / 2, span / 2, 14):
        baluster = footprint(middle.then(Pose(0, across)), 3.5, 0.18)
        scene.walls(baluster, deck + 1, deck + 1.9, PLAIN, steel)


def zebra_light(scene: Scene, middle: Pose, _random: Generator) -> None:
    pole = circle(middle.x, middle.y, 0.12, 6)
    for n in range(6):
        scene.walls(pole, 0.45 * n, 0.45 * (n + 1), PLAIN, _WHITE if n % 2 else _DARK)
    for radius, bottom, top in ((0.26, 2.7, 3.4), (0.38, 2.85, 3.25)):
        scene.block(circle(middle.x, middle.y, radius, 8), bottom, top, LAMP, (1, 0.6, 0.05))


def bus(scene: Scene, middle: Pose, random: Generator) -> None:
    _chassis(scene, middle, 10.5)
    scene.block(footprint(middle, 10.5, 2.5), 0.45, 3.1, PLAIN, bright(random) * 1.15)
    scene.walls(footprint(middle, 10.55, 2.1), 1.6, 2.7, PLAIN, _GLASS)
    for along in np.linspace(-4.2, 4.2, 6):
        scene.walls(footprint(middle.then(Pose(along)), 1.45, 2.55), 1.6, 2.7, PLAIN, _GLASS)


def truck(scene: Scene, middle: Pose, random: Generator) -> None:
    _chassis(scene, middle, 8)
    cargo, cab = middle.then(Pose(-1)), middle.then(Pose(3.1))
    scene.block(footprint(cargo, 6, 2.5), 0.9, 3.7, PLAIN, 0.6 + bright(random) / 2.5)
    scene.walls(footprint(cargo, 6.04, 0.06), 1, 3.6, PLAIN, _DARK)
    scene.block(footprint(cab, 1.8, 2.3), 0.45, 2.7, PLAIN, bright(random))
    for length, width in ((1.85, 2), (1.1, 2.35)):
        scene.walls(footprint(cab, length, width), 1.6, 2.45, PLAIN, _GLASS)


def _chassis(scene: Scene, middle: Pose, length: float) -> None:
    scene.walls(footprint(middle, length - 0.3, 2.1), 0.3, 0.9, PLAIN, _DARK)
    for along in (-0.36 * length, 0.33 * length):
        scene.walls(footprint(middle.then(Pose(along)), 1, 2.54), 0, 0.95, PLAIN, _DARK)
    for side in (-0.95, 0.95):
        lamp = footprint(middle.then(Pose(-length / 2, side)), 0.08, 0.3)
        scene.walls(lamp, 0.65, 0.9, LAMP, (0.9, 0.1, 0.08))


def _house(
    scene: Scene, ring: Array, height: float, material: materials.Material, colour: Colour
) -> None:
    scene.block(ring, 0, height, material, colour)
    scene.casters.append((ring, height))
    scene.buildings.append(ring)


def _gable(
    scene: Scene,
    middle: Pose,
    size: tuple[float, float],
    heights: tuple[float, float],
    colour: Colour,
    ends: Colour | None = None,
) -> None:
    """A roof whose ridge runs the way that `middle` points."""
    eaves = at_height(footprint(middle, *size)[[0, 1, 2, 3, 0]], heights[0])
    ridge = at_height(footprint(middle, size[0], 0)[[0, 1, 1, 0, 0]], heights[1])
    for n in range(4):
        is_end = n % 2 and ends is not None
        look = (PLAIN, ends or colour) if is_end else (TILES, colour)
        scene.band(eaves[n : n + 2], ridge[n : n + 2], *look)
