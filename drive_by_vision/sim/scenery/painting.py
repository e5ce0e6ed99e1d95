"""Brushes for textures. A picture is rows x columns x (red, green, blue, glow), from 0 to 1."""

from __future__ import annotations

import colorsys
from collections.abc import Sequence

import cv2
import numpy as np

from drive_by_vision.core.arrays import Array

SIDE = 256


def clouds(
    random: np.random.Generator, cells: int, roughness: float = 0.6, side: int = SIDE
) -> Array:
    """Fractal noise of unit spread that tiles. Its largest blots are 1 / `cells` of the side."""
    total: Array = random.standard_normal((cells, cells), np.float32)
    weight = 1.0
    while len(total) < side:
        total = cv2.pyrUp(np.pad(total, 2, mode="wrap"))[4:-4, 4:-4]
        weight *= roughness
        total = total + 0.5 * weight * random.standard_normal(total.shape, np.float32)
    unit: Array = (total - total.mean()) / total.std()
    return unit


def courses(random: np.random.Generator, rows: int, columns: int, joint: float) -> Array:
    """Staggered bricks, slabs or planks of brightness near 1, with joints of that brightness."""
    y, x = np.mgrid[:SIDE, :SIDE] / SIDE
    row = (y * rows).astype(int)
    across = x * columns + row % 2 / 2
    shades = random.normal(1, 0.05, (rows, columns))[row, across.astype(int) % columns]
    joints = (y * rows % 1 < 1.2 * rows / SIDE) | (across % 1 < 1.2 * columns / SIDE)
    return np.where(joints, joint, shades)


def blank(shades: Array, colour: Sequence[float] | Array = (1, 1, 1)) -> Array:
    picture: Array = shades.astype(np.float32)[..., None] * np.array([*colour, 0], np.float32)
    return picture


def fill(
    picture: Array, box: Sequence[float], colour: Sequence[float] | Array, glow: float = 0.0
) -> None:
    """Paint (left, top, right, bottom), given as shares of the side."""
    left, top, right, bottom = (max(0, round(share * SIDE)) for share in box)
    picture[top:bottom, left:right] = (*colour, glow)


def bright(random: np.random.Generator) -> Array:
    """A colour for a door, a sign or a car."""
    hue, saturation, value = random.uniform((0, 0.2, 0.3), (1, 0.8, 0.85))
    return np.array(colorsys.hsv_to_rgb(hue, saturation, value))
