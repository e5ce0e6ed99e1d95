"""Light that is worked out once for a scene and a weather, so that frames are cheap."""

from __future__ import annotations

import math

import cv2
import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.sim.rendering.weather import Weather
from drive_by_vision.sim.scenery import Scene
from drive_by_vision.sim.scenery.painting import clouds

TALLEST = 32.0  # m of shadow that the light map can hold
SKY_BELOW = 0.2  # rad that the sky reaches under the horizon
_SIDE = 1024


def light_map(scene: Scene, weather: Weather) -> Array:
    """A plan of `scene.bounds`, as bytes, with y rising by row.

    Its channels: the square root of the height up to which there is shadow, lamp light, puddles,
    and stains on the ground.
    """
    origin = np.array(scene.bounds[:2])
    density = _SIDE / (np.array(scene.bounds[2:]) - origin)  # cells a metre

    def cells(points: Array) -> Array:
        found: Array = np.round((points - origin) * density - 0.5).astype(np.int32)
        return found

    heights = np.zeros((_SIDE, _SIDE), np.float32)
    for ring, height in sorted(scene.casters, key=lambda caster: caster[1]):
        cv2.fillConvexPoly(heights, cells(ring), (height,))
    tracks = np.zeros((_SIDE, _SIDE), np.uint8)
    cv2.polylines(tracks, [cells(line) for line in scene.wheel_tracks], False, (255,), 2)

    random = np.random.default_rng([scene.seed, 3])
    stains = 0.85 + (0.015 if scene.indoors else 0.045) * clouds(random, 64, 0.8, _SIDE)
    stains -= cv2.blur(tracks, (4, 4)) / np.float32(1800)
    stains -= 0.35 * cv2.blur((heights > 0).astype(np.float32), (9, 9))
    channels = [
        np.sqrt(_shadow_heights(heights, density, weather) / TALLEST),
        _lamp_light(cells(np.array(scene.lamps)), weather.lamp_reach * density),
        1.4 * (clouds(random, 128, 0.6, _SIDE) - 0.45),
        stains,
    ]
    return np.dstack([(np.clip(channel, 0, 1) * 255).astype(np.uint8) for channel in channels])


def sky_picture(weather: Weather, seed: int) -> Array:
    """Azimuth by column, elevation by row from `-SKY_BELOW` up to the zenith; four bytes each."""
    random = np.random.default_rng([seed, round(100 * weather.visibility)])
    azimuth = np.linspace(0, math.tau, 512, endpoint=False)[None, :]
    elevation = np.linspace(-SKY_BELOW, math.pi / 2, 256)[:, None]
    height = np.clip(elevation / 0.7, 0, 1)[..., None] ** 0.7
    sky = (1 - height) * weather.horizon + height * weather.zenith
    puffs = clouds(random, 16, 0.55, 512)[::2]
    cover = np.clip(0.6 * puffs + 2.4 * weather.cloud_cover - 0.9, 0, 1)
    cover *= np.clip(elevation * 6, 0, 1)
    sky = sky + cover[..., None] * (weather.cloud - sky)
    x, y, z = weather.to_sun
    facing = np.cos(elevation) * (x * np.cos(azimuth) + y * np.sin(azimuth)) + z * np.sin(elevation)
    angle = np.arccos(np.clip(facing, -1, 1))
    sky += (0.6 * np.exp(-angle / 0.3) + 5 * np.exp(-((angle / 0.05) ** 2)))[
        ..., None
    ] * weather.sun
    # The hills belong to the town, so they are the same in every weather.
    ridge = 0.035 + 0.014 * clouds(np.random.default_rng([seed, 4]), 16, 0.5, 512)[0]
    hills = np.clip((ridge - elevation) / 0.007, 0, 1) * math.exp(-400 / weather.visibility)
    sky += hills[..., None] * (np.multiply(weather.ambient, (0.36, 0.48, 0.34)) - sky)
    return (np.dstack([np.clip(sky, 0, 1), np.ones_like(cover)]) * 255).astype(np.uint8)


def _shadow_heights(heights: Array, density: Array, weather: Weather) -> Array:
    """Drag the heights away from the sun, sinking as they go, in strides that double."""
    away = -np.array([math.cos(weather.sun_azimuth), math.sin(weather.sun_azimuth)]) * density
    slope = math.tan(weather.sun_elevation)
    stride = 1 / density.max()
    while any(weather.sun) and stride * slope < TALLEST:
        shift = np.column_stack([np.eye(2), away * stride])
        dragged = cv2.warpAffine(heights, shift, (_SIDE, _SIDE))
        heights = np.maximum(heights, dragged - np.float32(stride * slope))
        stride *= 2
    return heights


def _lamp_light(lamps: Array, reach: Array) -> Array:
    axis = np.arange(_SIDE)
    across, up = (np.exp(-(((axis - lamps[:, i, None]) / reach[i]) ** 2) / 2) for i in (0, 1))
    light: Array = 0.7 * (up.T.astype(np.float32) @ across.astype(np.float32))
    return light
