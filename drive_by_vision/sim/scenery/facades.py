"""Textures for the fronts of buildings. Walls are pale, so that each building can tint its own."""

from __future__ import annotations

import cv2
import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.sim.scenery.painting import SIDE, blank, bright, clouds, courses, fill

_TRADES = (
    "BAKERY BOOKS CAFE MARKET HOTEL BANK PIZZA TOOLS SHOES FLORIST CYCLES DELI MUSIC TOYS OPTICS "
    "LAUNDRY GROCER DINER PHOTO TAILOR"
)
_GLASS = np.array([0.16, 0.21, 0.27])


def upper_floors(random: np.random.Generator) -> Array:
    """Four storeys of four windows."""
    picture = _wall(random)
    half, top, bottom = random.uniform((0.035, 0.04, 0.16), (0.085, 0.08, 0.2))
    kind = random.choice(["plain", "shutters", "balconies", "ribbon", "cornice"])
    half = {"ribbon": 0.118, "shutters": 0.045}.get(kind, half)
    frame = np.full(3, random.choice([0.25, 0.95, 1.0]))
    accent = bright(random) * 0.8
    for y in np.arange(4) / 4:
        if kind == "cornice":
            fill(picture, (0, y, 1, y + 0.015), (1, 1, 1))
            fill(picture, (0, y + 0.015, 1, y + 0.025), (0.5, 0.5, 0.5))
        for x in np.arange(4) / 4 + 0.125:
            if kind == "shutters":
                fill(picture, (x - 2 * half, y + top, x + 2 * half, y + bottom), accent)
            _window(picture, (x - half, y + top, x + half, y + bottom), frame, 0.008, random)
            if kind == "balconies":
                fill(picture, (x - 0.1, y + 0.17, x + 0.1, y + 0.235), 0.3 + accent / 2)
                fill(picture, (x - 0.1, y + 0.235, x + 0.1, y + 0.25), (0.3, 0.3, 0.3))
    return picture


def shop_fronts(random: np.random.Generator) -> Array:
    """Two shops, each with its sign, a display and a door."""
    picture = _wall(random)
    for x in (0.0, 0.5):
        colour, glow = bright(random), random.choice([0, 0.5, 0.9])
        fill(picture, (x + 0.02, 0.03, x + 0.48, 1), colour * 0.7)
        fill(picture, (x + 0.02, 0.03, x + 0.48, 0.26), colour)
        _write(picture, str(random.choice(_TRADES.split())), (x + 0.07, 0.06, x + 0.43, 0.23), glow)
        door, display = ((0.04, 0.15), (0.37, 0.04))[random.integers(2)]
        fill(picture, (x + door, 0.34, x + door + 0.09, 0.97), _GLASS, glow / 2)
        fill(picture, (x + display, 0.32, x + display + 0.31, 0.84), _GLASS * 1.3, glow * 0.7)
        for left in x + display + random.uniform(0, 0.26, 5):
            goods = (left, random.uniform(0.55, 0.78), left + 0.045, 0.84)
            fill(picture, goods, bright(random), glow / 3)
    return picture


def doorway(random: np.random.Generator) -> Array:
    """The ground floor of a house: two windows and a door."""
    picture = _wall(random)
    fill(picture, (0, 0.88, 1, 1), (0.5, 0.5, 0.5))
    door, half = random.integers(3), random.uniform(0.06, 0.1)
    for bay in range(3):
        x = (bay + 0.5) / 3
        if bay == door:
            fill(picture, (x - 0.075, 0.2, x + 0.075, 1), (1, 1, 1))
            fill(picture, (x - 0.06, 0.24, x + 0.06, 0.97), bright(random) * 0.7)
            fill(picture, (x - 0.04, 0.29, x + 0.04, 0.42), _GLASS, 0.7)
        else:
            _window(picture, (x - half, 0.25, x + half, 0.68), np.ones(3), 0.012, random)
    return picture


def poster(random: np.random.Generator) -> Array:
    picture = blank(np.ones((SIDE, SIDE)), bright(random))
    for _ in range(7):
        x, y, radius = random.integers((0, 0, 15), (SIDE, SIDE, 70)).tolist()
        colour = (*(1.2 * bright(random)).tolist(), 0)
        if random.random() < 0.5:
            cv2.circle(picture, (x, y), radius, colour, -1)
        else:
            cv2.rectangle(picture, (x - radius, y), (x + radius, y + 50), colour, -1)
    _write(picture, str(random.choice(_TRADES.split())), (0.1, 0.7, 0.9, 0.92), 0)
    return picture


def _wall(random: np.random.Generator) -> Array:
    masonry = courses(random, *((48, 24), (16, 8))[random.integers(2)], 0.82)
    shades = masonry if random.random() < 0.55 else np.ones((SIDE, SIDE))
    return blank(0.86 * shades + 0.025 * clouds(random, 4))


def _window(
    picture: Array, box: tuple[float, ...], frame: Array, edge: float, random: np.random.Generator
) -> None:
    left, top, right, bottom = box
    glow = random.uniform(0.4, 1) if random.random() < 0.3 else 0.0
    fill(picture, (left - edge, top - edge, right + edge, bottom + 1.5 * edge), frame)
    fill(picture, box, _GLASS * random.uniform(0.6, 1.7), glow)
    if random.random() < 0.35:
        blind = top + (bottom - top) * random.uniform(0.2, 0.7)
        fill(picture, (left, top, right, blind), (0.62, 0.6, 0.54), glow * 0.6)
    middle = (left + right) / 2
    fill(picture, (middle - edge / 3, top, middle + edge / 3, bottom), frame)


def _write(picture: Array, word: str, box: tuple[float, ...], glow: float) -> None:
    (width, height), _ = cv2.getTextSize(word, cv2.FONT_HERSHEY_DUPLEX, 1.5, 3)
    ink = np.zeros((height + 8, width + 4), np.uint8)
    cv2.putText(ink, word, (2, height + 3), cv2.FONT_HERSHEY_DUPLEX, 1.5, (255,), 3)
    left, top, right, bottom = (round(share * SIDE) for share in box)
    cover = cv2.resize(ink, (right - left, bottom - top), interpolation=cv2.INTER_AREA) / 255
    board = picture[top:bottom, left:right]
    board += cover[..., None] * (np.array([1, 1, 0.95, glow]) - board)
