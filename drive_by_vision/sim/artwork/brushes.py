"""Drawing on a sprite: blue, green, red and opacity as bytes. Places are shares of its side."""

from __future__ import annotations

import colorsys
import math
import string
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

import cv2
import numpy as np
from numpy.random import Generator

from drive_by_vision.core.arrays import Array, Image

SIDE = 192
Colour = Sequence[float] | Array
Choice = TypeVar("Choice")
_SANS = ("DejaVuSans-Bold", "DejaVuSans")
_FONTS = (*_SANS, "DejaVuSerif-Bold", "DejaVuSansMono-Bold", "STIXGeneralBolIta", "DejaVuSerif")
_SUBPIXEL = 4  # bits


def pick(random: Generator, choices: Sequence[Choice]) -> Choice:
    return choices[int(random.integers(len(choices)))]


def sprite() -> Image:
    return np.zeros((SIDE, SIDE, 4), np.uint8)


def paint(random: Generator, name: str = "") -> Array:
    """A paint of that name, as it may look after some years; with no name, any."""
    low, high = {
        "red": ((-0.035, 0.68, 0.55), (0.025, 1, 0.95)),
        "blue": ((0.55, 0.6, 0.45), (0.66, 1, 0.9)),
        "yellow": ((0.1, 0.7, 0.8), (0.18, 1, 1)),
        "green": ((0.33, 0.6, 0.4), (0.48, 1, 0.9)),
        "orange": ((0.03, 0.7, 0.8), (0.09, 1, 1)),
        "white": ((0, 0, 0.82), (1, 0.07, 1)),
        "grey": ((0, 0, 0.3), (1, 0.12, 0.75)),
        "black": ((0, 0, 0.02), (1, 0.3, 0.2)),
        "": ((0, 0, 0.1), (1, 1, 1)),
    }[name]
    hue, saturation, value = random.uniform(low, high)
    return np.array([255 * part for part in colorsys.hsv_to_rgb(hue % 1, saturation, value)[::-1]])


def regular(sides: int, radius: float = 0.5, turn: float = 0.0) -> Array:
    """A polygon about the middle, with a level edge at the bottom unless it is turned."""
    angles = (np.arange(sides) + 0.5 + turn) * math.tau / sides
    return np.column_stack([0.5 + radius * np.sin(angles), 0.5 + radius * np.cos(angles)])


def polygon(picture: Image, corners: Sequence[Sequence[float]] | Array, colour: Colour) -> None:
    cv2.fillPoly(picture, [_fixed(picture, corners)], _ink(colour), cv2.LINE_AA, _SUBPIXEL)


def stroke(
    picture: Image, points: Sequence[Sequence[float]] | Array, colour: Colour, width: float
) -> None:
    thickness = max(1, round(width * len(picture)))
    line = _fixed(picture, points)
    cv2.polylines(picture, [line], False, _ink(colour), thickness, cv2.LINE_AA, _SUBPIXEL)


def oval(picture: Image, x: float, y: float, across: float, down: float, colour: Colour) -> None:
    polygon(picture, (regular(36, 1) - 0.5) * (across, down) + (x, y), colour)


def slab(picture: Image, box: Sequence[float], colour: Colour, rounding: float = 0.0) -> None:
    left, top, right, bottom = box
    rounding = min(rounding, abs(right - left) / 2, abs(bottom - top) / 2)
    ring = regular(16, rounding) - 0.5
    middles = np.where(
        ring > 0, (right - rounding, bottom - rounding), (left + rounding, top + rounding)
    )
    corners = [(left, top), (right, top), (right, bottom), (left, bottom)]
    polygon(picture, middles + ring if rounding else corners, colour)


def write(
    picture: Image,
    text: str,
    box: Sequence[float],
    colour: Colour,
    random: Generator,
    *,
    plain: bool = False,
) -> None:
    """Stretched to fill the box. Road signs have `plain` letters."""
    height, width = picture.shape[:2]
    left, top, right, bottom = np.round(np.clip(box, 0, 1) * ((width, height) * 2)).astype(int)
    if right <= left or bottom <= top:
        return
    letters = _lettering(text, pick(random, _SANS if plain else _FONTS))
    weight = np.ones((int(random.integers(1, 3)), int(random.integers(1, 5))), np.uint8)
    letters = (cv2.erode if letters.mean() > 115 else cv2.dilate)(letters, weight)
    cover = cv2.resize(letters, (right - left, bottom - top), interpolation=cv2.INTER_AREA)
    patch = picture[top:bottom, left:right]
    ink = np.array(_ink(colour)[: patch.shape[2]], np.float32)
    patch[:] = patch + cover[..., None] / np.float32(255) * (ink - patch)


def any_word(random: Generator) -> str:
    """One of a few thousand, so that their lettering can be kept."""
    random = np.random.default_rng(random.integers(2000))
    letters = pick(random, [string.ascii_uppercase] * 2 + [string.ascii_lowercase, string.digits])
    return "".join(pick(random, letters) for _ in range(random.integers(1, 9)))


@lru_cache(maxsize=4096)
def _lettering(text: str, font_name: str) -> Image:
    # These cost time and memory, which a world without signs is spared.
    from matplotlib import get_data_path
    from PIL import Image as Pillow
    from PIL import ImageDraw, ImageFont

    font = ImageFont.truetype(str(Path(get_data_path(), f"fonts/ttf/{font_name}.ttf")), 64)
    left, top, right, bottom = font.getbbox(text)
    page = Pillow.new("L", (int(right - left) + 2, int(bottom - top) + 2))
    ImageDraw.Draw(page).text((1 - left, 1 - top), text, 255, font)
    return np.array(page)


def _fixed(picture: Image, points: Sequence[Sequence[float]] | Array) -> Array:
    pixels = np.asarray(points) * picture.shape[1::-1] - 0.5
    fixed: Array = np.round(pixels * 2**_SUBPIXEL).astype(np.int32)
    return fixed


def _ink(colour: Colour) -> tuple[float, ...]:
    return (*(float(np.clip(part, 0, 255)) for part in colour), 255.0)
