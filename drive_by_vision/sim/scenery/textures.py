"""Procedural textures: red, green, blue, and how much the surface glows after dark."""

from __future__ import annotations

import cv2
import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.sim.scenery import facades, materials
from drive_by_vision.sim.scenery.painting import SIDE, blank, bright, clouds, courses, fill
from drive_by_vision.sim.scenery.signage import paint_faces


def paint_textures(seed: int, has_signs: bool = False) -> Array:
    """Layer x row x column x 4, as bytes. Row 0 is the top of a wall. 17 MB, so not cached."""
    random = np.random.default_rng([seed, 2])
    painted = {
        materials.PLAIN: blank(0.92 + 0.012 * clouds(random, 8)),
        materials.ASPHALT: _asphalt(random),
        materials.PAINT: blank(0.9 - 0.2 * np.clip(clouds(random, 16, 0.9) - 0.4, 0, 2)),
        materials.PAVING: blank(0.66 * courses(random, 6, 6, 0.72) + 0.02 * clouds(random, 8)),
        materials.GRASS: blank(0.8 + 0.08 * clouds(random, 8, 0.9)),
        materials.LEAVES: blank(0.72 + 0.2 * clouds(random, 16, 0.8)),
        materials.TILES: blank(0.85 * courses(random, 12, 14, 0.6)),
        materials.BRICK: blank(0.8 * courses(random, 20, 8, 1.2)),
        materials.WOOD: blank(0.82 * courses(random, 12, 2, 0.65) + 0.02 * clouds(random, 32)),
        materials.LAMP: np.ones((SIDE, SIDE, 4), np.float32),
        materials.BOOKS: _books(random),
    }
    layers = np.zeros((materials.LAYERS, SIDE, SIDE, 4), np.uint8)
    for material, picture in painted.items():
        layers[material.layer] = np.clip(picture, 0, 1) * 255
    for family, painter in (
        (materials.FACADES, facades.upper_floors),
        (materials.SHOPS, facades.shop_fronts),
        (materials.DOORWAYS, facades.doorway),
        (materials.POSTERS, facades.poster),
    ):
        for material in family:
            layers[material.layer] = np.clip(painter(random), 0, 1) * 255
    if has_signs:
        for layer, face in paint_faces(seed).items():
            layers[layer] = face
    return layers


def _asphalt(random: np.random.Generator) -> Array:
    grain = 0.4 + 0.012 * clouds(random, 8) + 0.025 * clouds(random, 64, 1.0)
    cracks = np.zeros((SIDE, SIDE), np.uint8)
    for _ in range(3):
        steps = random.normal(random.normal(0, 2.5, 2), 3, (14, 2))
        line = random.uniform(60, SIDE - 60, 2) + np.cumsum(steps, axis=0)
        cv2.polylines(cracks, [line.astype(np.int32)], False, (255,), 1, cv2.LINE_AA)
    return blank(grain * (1 - cracks / 900))


def _books(random: np.random.Generator) -> Array:
    picture = blank(np.full((SIDE, SIDE), 0.12))
    for shelf in (0.25, 0.5, 0.75, 1.0):
        left = 0.03
        while left < 0.92:
            right = left + random.uniform(0.02, 0.06)
            if random.random() < 0.85:
                fill(
                    picture,
                    (left, shelf - random.uniform(0.14, 0.22), right, shelf),
                    bright(random),
                )
            left = right + 0.004
        fill(picture, (0, shelf - 0.025, 1, shelf), (0.6, 0.45, 0.3))
    return picture
