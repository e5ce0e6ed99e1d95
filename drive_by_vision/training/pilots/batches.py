"""A dataset's frames as a network gets them: in other weather, and placed a little wrongly."""

from __future__ import annotations

import math

import cv2
import numpy as np
from numpy.random import Generator

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.pilots.network_inputs import (
    CAR_AT,
    PIXEL,
    SIDE,
    TO_GREY,
    grey,
    vanishing_point,
)
from drive_by_vision.training.pilots.dataset import PilotDataset
from drive_by_vision.vision.weather import with_any_weather

# Deviations of the localization noise: wheelbases along and across, and rad.
_NOISE = {"navis": (0.3, 0.15, 0.04), "local_path": (0.5, 0.3, 0.08)}
_WEATHER_SHARE = 0.15
_MOST_ZOOM = 2.6
_TINT = 0.08
_ONE_ROAD = 0.5  # share of sketches that show no other road, as on a map of one drive


def inputs_of(
    kind: str,
    dataset: PilotDataset,
    rows: Array,
    random: Generator | None = None,
    weather: bool = False,
    closer: int = 0,
) -> dict[str, Array]:
    """With no `random`, as they were recorded. The first `closer` rows are seen from nearer."""
    inputs = {"picture": dataset.pictures[rows]}
    if kind == "navis":
        inputs["earlier"] = np.array(
            [
                cv2.merge([grey(dataset.pictures[row]) for row in three])
                for three in dataset.earlier[rows]
            ]
        )
    if random:
        for row in range(closer):
            _move_closer(
                [part[row] for part in inputs.values()], vanishing_point(dataset.rig), random
            )
    if random and weather:
        for row in np.flatnonzero(random.random(len(rows)) < _WEATHER_SHARE).tolist():
            # As one picture, so that all its frames have one weather.
            changed = with_any_weather(np.dstack([part[row] for part in inputs.values()]), random)
            for part, channels in zip(
                inputs.values(), np.dsplit(changed, len(inputs)), strict=True
            ):
                part[row] = channels
        tints = random.normal(1, _TINT, (len(rows), 1, 1, 3)).astype(np.float32)
        tints /= tints @ np.array(TO_GREY, np.float32)
        inputs["picture"] = inputs["picture"] * tints
    if kind in _NOISE:
        sketches = dataset.sketches[rows]
        if random:
            errors = random.normal(0, _NOISE[kind], (len(rows), 3))
            sketches = np.array([_misplaced(*pair) for pair in zip(sketches, errors, strict=True)])
            alone = random.random(len(rows)) < _ONE_ROAD
            sketches[alone, ..., 1] = sketches[alone, ..., 0]
        inputs["sketch"] = sketches if kind == "navis" else sketches[..., :1]
    return inputs


def _move_closer(frames: list[Image], centre: tuple[float, float], random: Generator) -> None:
    """No driver shows what to do when too close. What stops a car would stop it there too."""
    zoom, approach = random.uniform(1, _MOST_ZOOM), max(random.uniform(-0.1, 0.25), 0)
    picture, *earlier = frames
    views = [picture, *(one[..., age] for one in earlier for age in range(one.shape[2]))]
    for age, view in enumerate(views):
        warp = cv2.getRotationMatrix2D(centre, 0, max(zoom / (1 + age * approach), 1))
        view[:] = cv2.warpAffine(view, warp, view.shape[1::-1])


def _misplaced(sketch: Image, error: Array) -> Image:
    along, across, turn = error
    warp = cv2.getRotationMatrix2D(CAR_AT, math.degrees(turn), 1.0)
    warp[:, 2] += across / PIXEL, along / PIXEL
    return cv2.warpAffine(sketch, warp, (SIDE, SIDE))
