"""Clutter with the statistics of photographs: edges at every scale, leaves, grids and writing."""

from __future__ import annotations

import cv2
import numpy as np
from numpy.random import Generator

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.sim.artwork.brushes import (
    any_word,
    paint,
    pick,
    polygon,
    regular,
    slab,
    stroke,
    write,
)


def backdrop(width: int, height: int, random: Generator) -> Image:
    top, bottom = (
        pick(random, [paint(random, "white"), paint(random, "blue") * 0.5 + 120, _dull(random)]),
        _dull(random),
    )
    picture = cv2.resize(np.array([[top], [bottom]], np.uint8), (width, height))
    for _ in range(random.integers(1, 6)):
        pick(random, [_scraps, _scraps, _foliage, _windows, _lines, _writing])(picture, random)
    shade = np.exp(random.uniform(0, 0.3) * mottle(width, height, random))
    return cv2.convertScaleAbs(picture * shade[..., None])


def mottle(width: int, height: int, random: Generator) -> Array:
    """Noise of about unit spread, with blots of many sizes."""
    total: Array = random.standard_normal((3, 3), np.float32)
    weight, roughness = 1.0, random.uniform(0.5, 0.95)
    while len(total) < min(width, height) / 2:
        total, weight = np.asarray(cv2.pyrUp(total), np.float32), weight * roughness
        total = total + weight * (random.random(total.shape, np.float32) * 2 - 1)
    return np.asarray(cv2.resize((total - total.mean()) / (total.std() + 1e-6), (width, height)))


def _dull(random: Generator) -> Array:
    colour = paint(random, pick(random, ["", "", "", "red", "orange", "black", "white"]))
    faded: Array = colour + random.random() ** 0.5 * (colour.mean() - colour)
    return faded


def _scraps(picture: Image, random: Generator) -> None:
    colours = [_dull(random) for _ in range(random.integers(3, 12))]
    outlines = [regular(sides, 1) - 0.5 for sides in (3, 4, 4, 4, 5, 16)]
    for size in np.sort(0.012 / random.uniform(0.04, 1, random.integers(10, 90)))[::-1]:
        outline = pick(random, outlines) * size * np.exp(random.normal(0, 0.6, 2))
        outline = outline @ (np.eye(2) + random.normal(0, 0.15, (2, 2)))
        polygon(picture, outline + random.random(2), pick(random, colours))


def _foliage(picture: Image, random: Generator) -> None:
    height, width = picture.shape[:2]
    grain = random.uniform(1, 5)
    shape = (int(height / grain), int(width / grain))
    leaves = cv2.resize(random.standard_normal(shape, np.float32), (width, height))
    crowns = mottle(width, height, random)
    colour = pick(random, [(40, 95, 60), (30, 55, 35), (60, 130, 110), (40, 70, 150), (70, 75, 80)])
    greenery = cv2.convertScaleAbs(
        cv2.merge([np.exp(0.45 * leaves + 0.2 * crowns) * part for part in colour])
    )
    cv2.copyTo(
        greenery, (crowns + 0.4 * leaves > random.uniform(-0.8, 1)).astype(np.uint8), picture
    )


def _windows(picture: Image, random: Generator) -> None:
    """Or bricks, or shelves."""
    wall, glass = _dull(random), _dull(random)
    cell = np.full((int(random.integers(5, 50)), int(random.integers(6, 40)), 3), wall, np.uint8)
    slab(cell, (0.1, 0.1, *random.uniform(0.5, 1, 2)), glass)
    front = np.tile(cell, (int(random.integers(2, 10)), int(random.integers(2, 12)), 1))
    warp = np.eye(3) + random.normal(0, ((0.2, 0.03, 0), (0.2, 0.1, 0), (0.0008, 0.0002, 0)))
    warp[:2, 2] = random.uniform(-0.2, 0.8, 2) * picture.shape[1::-1]
    cv2.warpPerspective(
        front, warp, picture.shape[1::-1], picture, borderMode=cv2.BORDER_TRANSPARENT
    )


def _lines(picture: Image, random: Generator) -> None:
    """Wires, posts, branches and tape on a floor."""
    colour, spread = _dull(random), pick(random, [(0.01, 0.4), (0.5, 0.1), (0.15, 0.15)])
    for _ in range(random.integers(2, 14)):
        points = random.random(2) + np.cumsum(random.normal(0, spread, (3, 2)), axis=0)
        stroke(picture, points, colour, random.uniform(0.05, 0.17) ** 2)


def _writing(picture: Image, random: Generator) -> None:
    for _ in range(random.integers(1, 6)):
        word, (left, top), size = any_word(random), random.random(2), random.uniform(0.02, 0.13)
        box = np.array([left, top, left + 0.6 * size * len(word), top + size])
        if random.random() < 0.6:
            ground = paint(random, pick(random, ["red", "", ""]))
            slab(picture, (box + 0.3 * size * np.array([-1, -1, 1, 1])).tolist(), ground)
        write(picture, word, box.tolist(), paint(random, pick(random, ["white", ""])), random)
