"""How far each lap of a track is from the ideal line, at 200 points."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import path_lengths
from drive_by_vision.core.paths import poses_at

POINTS = 200
_FINE = 20  # times as many on the ideal line, so that their spacing adds no error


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
