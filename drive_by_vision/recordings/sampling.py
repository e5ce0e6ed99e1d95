"""The value of a signal at the times of the pictures. NaN means unknown."""

from __future__ import annotations

import math

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose, wrap
from drive_by_vision.recordings.times import usual_step


class Signal:
    """Rows of measurements at increasing times. It is not bridged across an outage."""

    def __init__(self, times: Array, values: Array, *, max_gap: float) -> None:
        self._times, self._values = times, values
        self._step = usual_step(times) or 0.0
        self._max_gap = max(max_gap, 3 * self._step)

    def at(self, time: float) -> list[float]:
        times, values = self._times, self._values
        after = int(np.searchsorted(times, time))
        if 0 < after < len(times) and times[after] - times[after - 1] <= self._max_gap:
            share = (time - times[after - 1]) / (times[after] - times[after - 1])
            return list(map(float, values[after - 1] + share * (values[after] - values[after - 1])))
        for near in (after, after - 1):
            if 0 <= near < len(times) and abs(times[near] - time) <= min(self._step, 1.0):
                return list(map(float, values[near]))
        return [math.nan] * values.shape[1]


def pose_signal(times: Array, poses: Array) -> Signal:
    kept = np.isfinite(poses).all(axis=1)
    unwrapped = np.column_stack([poses[kept, :2], np.unwrap(poses[kept, 2])])
    return Signal(times[kept], unwrapped, max_gap=1.0)


def gps_signal(times: Array, lat_lon: Array) -> Signal:
    longitudes = np.unwrap(lat_lon[:, 1], period=360)
    return Signal(times, np.column_stack([lat_lon[:, 0], longitudes]), max_gap=5.0)


def pose_at(signal: Signal | None, time: float) -> Pose | None:
    x, y, yaw = signal.at(time) if signal else [math.nan] * 3
    return Pose(x, y, wrap(yaw)) if math.isfinite(x) else None


def lat_lon_at(signal: Signal | None, time: float) -> tuple[float | None, float | None]:
    lat, lon = signal.at(time) if signal else [math.nan] * 2
    return known(lat), known(lon if abs(lon) <= 180 else (lon + 180) % 360 - 180)


def number_at(signal: Signal | None, time: float) -> float | None:
    return known(signal.at(time)[0]) if signal else None


def known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
