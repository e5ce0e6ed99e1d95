"""Laps of a track, driven by a pilot that has no map, and how far each is from the ideal line."""

from __future__ import annotations

from contextlib import closing
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.config import with_values
from drive_by_vision.core.geometry import path_lengths, poses_at
from drive_by_vision.core.settings import Settings
from drive_by_vision.evaluation.calibration import ServoSimulation, user_settings
from drive_by_vision.evaluation.scorer import Scorer
from drive_by_vision.pipeline.driver import Driver

POINTS = 200
_FINE = 20  # times as many on the ideal line, so that their spacing adds no error
_LONGEST_LAP = 120.0  # s


def score_laps(path: Array, ideal: Array) -> dict[str, Any]:
    """Both are rows of x and y. `ideal` is one lap, which the path may take either way round."""
    ideal = np.vstack([ideal[:, :2], ideal[0, :2]])
    line = cKDTree(_evenly(ideal, POINTS * _FINE))
    steps = (np.diff(line.query(path[:, :2])[1]) / line.n + 0.5) % 1 - 0.5
    progress = np.append(0.0, np.cumsum(steps))
    laps = np.maximum.accumulate(progress * np.sign(progress[-1]))
    ends = np.searchsorted(laps, np.arange(int(laps[-1]) + 1))
    errors = [
        float(line.query(_evenly(path[start : end + 1, :2], POINTS))[0].mean())
        for start, end in pairwise(ends)
    ]
    return {
        "laps": round(float(laps[-1]), 2),
        "lap_errors_m": [round(error, 4) for error in errors],
        "mean_error_m": round(float(np.mean(errors)), 4) if errors else None,
        "deviation_m": round(float(np.std(errors)), 4) if errors else None,
    }


def _evenly(points: Array, count: int) -> Array:
    lengths = path_lengths(points)
    stations = np.linspace(0, lengths[-1], count, endpoint=False)
    return poses_at(points, lengths, stations)


def drive_laps(settings: Settings, *, exact_calibration: bool = False) -> dict[str, Any]:
    """For `sim.laps` laps, or until the car leaves the track or stands."""
    laps, path = settings.sim.laps, []
    told = user_settings(settings, exact=exact_calibration)
    driver = Driver(None, told)
    with closing(ServoSimulation(with_values(settings, {"sim.laps": 1}), told)) as world:
        wheelbase = settings.vehicle.wheelbase
        scorer = Scorer(
            world.route, world.lane_width, wheelbase, laps=laps + 1, time_limit=laps * _LONGEST_LAP
        )
        outcome = None
        while not outcome and scorer.score.completed * (laps + 1) < laps + 0.03:
            command = driver.step(world.image(), world.time)
            path.append(world.truth)
            outcome = scorer.update(world.truth, command)
            world.step(command.speed, command.steering)
        return {"outcome": outcome or "finished", **score_laps(np.array(path), world.route)}
