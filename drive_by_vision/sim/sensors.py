"""The simulated car's GPS receiver and gyro. The world lies on the equator, x to the east."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose
from drive_by_vision.recordings.track import degrees_at

ORIGIN = (0.0, -30.0)  # in the Atlantic, so that no export is taken for a real town
_DRIFT_TIME = 10.0  # s
_DRIFT = 0.002  # rad for each wheelbase driven, at most
_NOISE = 0.03  # share of each turn


class Gps:
    """`noise` is the deviation on each axis. Half of its variance drifts, and half is white."""

    def __init__(self, noise: float, seed: Sequence[int]) -> None:
        self._part = noise / math.sqrt(2)
        self._random = np.random.default_rng(seed)
        self._drift = self._random.normal(size=2)

    def read(self, truth: Pose, period: float) -> Array:
        """Latitude and longitude."""
        kept = math.exp(-period / _DRIFT_TIME)
        self._drift = kept * self._drift + math.sqrt(1 - kept**2) * self._random.normal(size=2)
        place = truth[:2] + self._part * (self._drift + self._random.normal(size=2))
        degrees: Array = degrees_at(ORIGIN, place[None])[0]
        return degrees


class Gyro:
    def __init__(self, wheelbase: float, random: Generator) -> None:
        self._random = random
        self._drift = random.uniform(-_DRIFT, _DRIFT) / wheelbase

    def read(self, true_turn: float, distance: float) -> float:
        return true_turn * self._random.normal(1, _NOISE) + self._drift * distance
