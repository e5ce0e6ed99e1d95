"""The turns that a car's odometry reads."""

from __future__ import annotations

from numpy.random import Generator

_DRIFT = 0.002  # rad for each wheelbase driven, at most
_NOISE = 0.03  # share of each turn


class Gyro:
    def __init__(self, wheelbase: float, random: Generator) -> None:
        self._random = random
        self._drift = random.uniform(-_DRIFT, _DRIFT) / wheelbase

    def read(self, true_turn: float, distance: float) -> float:
        return true_turn * self._random.normal(1, _NOISE) + self._drift * distance
