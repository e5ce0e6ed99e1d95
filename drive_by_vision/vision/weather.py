"""Made-up light and weather on a picture, for training and testing any model.

Each effect takes a grey or BGR picture of any size, and draws its own strength.
"""

from __future__ import annotations

from collections.abc import Callable

import cv2
import numpy as np
from numpy.random import Generator

from drive_by_vision.core.arrays import Array, Image

_CHANCE = 0.3  # of each further effect on top of the first


def with_weather(image: Image, name: str, random: Generator) -> Image:
    """`name` is one of WEATHERS."""
    return _as_image(_EFFECTS[name](_as_light(image), random), image)


def with_any_weather(image: Image, random: Generator) -> Image:
    """One effect, or sometimes several, as rain comes with haze and poor light."""
    chosen = random.random(len(WEATHERS)) < _CHANCE
    chosen[random.integers(len(WEATHERS))] = True
    light = _as_light(image)
    for name in np.array(WEATHERS)[chosen]:
        light = np.clip(_EFFECTS[name](light, random), 0, 1)
    return _as_image(light, image)


def _light(light: Array, random: Generator) -> Array:
    """From glare to dusk, with patches of shade, and at times a night sky and lamps."""
    down, across = _grid(light)
    if is_night := random.random() < 0.5:
        grey = light.mean(axis=2, keepdims=True)
        sky = np.clip((grey - random.uniform(0.45, 0.62)) / 0.08, 0, 1)
        sky *= np.clip((0.55 - down) / 0.1, 0, 1)
        light = light + sky * (random.uniform(0, 0.5) * light - light)
    if random.random() < 0.3:
        beam = np.exp(-np.square((across - 0.5) / 0.35) - np.square((down - 0.8) / 0.35))
        light = light * (0.3 + beam)
    shade = np.exp(random.uniform(0, 0.5) * _patches(light, int(random.integers(2, 9)), random))
    gain = float(np.exp(random.uniform(-1.5, 0.5)))
    lit = gain * shade * light ** float(np.exp(random.uniform(-0.5, 0.5)))
    if is_night:
        _add_lamps(lit, random)
    grain = random.standard_normal((*light.shape[:2], 1), np.float32)
    grainy: Array = lit + random.uniform(0, 0.025) * grain
    return grainy


def _add_lamps(light: Array, random: Generator) -> None:
    """Lit windows, above the road."""
    height, width = light.shape[:2]
    count = int(random.integers(25))
    corners = (random.uniform(0, (1, 0.45), (count, 2)) * (width, height)).astype(int)
    sizes = (random.uniform(0.1, 0.2, (count, 2)) ** 2 * width).astype(int) + 1
    for (left, top), (across, down) in zip(corners, sizes, strict=True):
        light[top : top + down, left : left + across] = random.uniform(0.4, 0.9)


def _sun_flare(light: Array, random: Generator) -> Array:
    """A blinding glow, and a row of ghosts from it through the middle of the lens."""
    down, across = _grid(light)
    x, y = random.uniform(0, 1), random.uniform(0, 0.45)
    reach = np.square(across - x) + np.square(down - y)
    flare = 1.3 / (1 + reach / random.uniform(0.06, 0.25) ** 2) ** 1.5
    height, width = light.shape[:2]
    for along in random.uniform(0.4, 2.0, 5):
        centre = round((x + along * (0.5 - x)) * width), round((y + along * (0.5 - y)) * height)
        radius = round(random.uniform(0.02, 0.08) * width)
        flare += random.uniform(0.04, 0.2) * cv2.circle(np.zeros_like(flare), centre, radius, 1, -1)
    flared: Array = light + np.minimum(flare, 1) * (1 - light)
    return flared


def _rain(light: Array, random: Generator) -> Array:
    """Streaks, a road that mirrors the sky, and a smeared lens."""
    height, width = light.shape[:2]
    down, _ = _grid(light)
    puddles = np.clip(_patches(light, 7, random) + 0.5, 0, 1) * np.clip((down - 0.45) / 0.1, 0, 1)
    light = light + random.uniform(0, 0.6) * puddles * (0.8 - light)
    count = int(random.integers(60, 300))
    starts = random.uniform(-0.1, 1, (count, 2)) * (width, height)
    falls = random.uniform(0.03, 0.13, (count, 1)) * height * (random.uniform(-0.4, 0.4), 1)
    lines = np.stack([starts, starts + falls], axis=1).astype(np.int32)
    streaks = np.zeros((height, width, 1), np.float32)
    cv2.polylines(streaks, list(lines), False, random.uniform(0.15, 0.5), max(1, width // 300))
    wet = (light + streaks * (0.85 - light)) * random.uniform(0.65, 1)
    smeared: Array = cv2.GaussianBlur(wet, (0, 0), random.uniform(0.0015, 0.005) * width)
    return smeared.reshape(light.shape)


def _fog(light: Array, random: Generator) -> Array:
    """Thickest about the middle of the picture, where things are furthest away."""
    down, across = _grid(light)
    x, y = random.uniform(0.35, 0.65), random.uniform(0.3, 0.5)
    far = np.exp(-np.square((across - x) / 0.3) - np.square((down - y) / 0.3))
    depth = (0.35 + far) * np.exp(0.25 * _patches(light, 4, random))
    foggy: Array = light + (1 - np.exp(-random.uniform(0.6, 2.5) * depth)) * (
        random.uniform(0.5, 0.9) - light
    )
    return foggy


_EFFECTS: dict[str, Callable[[Array, Generator], Array]] = {
    "fog": _fog,
    "rain": _rain,
    "sun_flare": _sun_flare,
    "light": _light,
}
WEATHERS = tuple(_EFFECTS)


def _grid(light: Array) -> tuple[Array, Array]:
    """Shares of the height and of the width."""
    down, across = (np.linspace(0, 1, side, dtype=np.float32) for side in light.shape[:2])
    return down[:, None, None], across[None, :, None]


def _patches(light: Array, count: int, random: Generator) -> Array:
    coarse = random.standard_normal((count, count), np.float32)
    return cv2.resize(coarse, light.shape[1::-1], interpolation=cv2.INTER_CUBIC)[..., None]


def _as_light(image: Image) -> Array:
    return np.atleast_3d(image).astype(np.float32) / 255


def _as_image(light: Array, like: Image) -> Image:
    image: Image = np.clip(light * 255 + 0.5, 0, 255).astype(np.uint8).reshape(like.shape)
    return image
