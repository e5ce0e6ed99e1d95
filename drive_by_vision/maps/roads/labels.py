"""Labels for learning to drive, from positions alone, as in "Driven by Vision"."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.settings import VehicleSettings
from drive_by_vision.maps.roads.smoothing import Run, smooth_runs

HORIZON = 7  # s
_MOVING = 4.0  # times its own error, that a speed must be for its direction to mean anything
_CREEP = 0.1  # wheelbases a second


@dataclass(frozen=True, eq=False)
class Labels:
    """One row for each time that was asked for. NaN is unknown."""

    poses: Array  # x, y, yaw in the trace's frame
    speeds: Array  # m/s; never negative, as positions cannot tell backing up from driving on
    steering: Array  # rad, positive left
    futures: Array  # rows x HORIZON x 2: where the car is after 1, 2, ... s, in its own frame


def labels_of(trace: Array, times: Array, vehicle: VehicleSettings) -> Labels:
    """`trace` has rows of time, x and y. Nothing is made up in its gaps or beyond its ends."""
    rows = np.full((len(times), 5), np.nan)
    later = times[:, None] + np.arange(1, HORIZON + 1)
    futures = np.full((*later.shape, 2), np.nan)
    for run in smooth_runs(trace[:, 0], trace[:, 1:]):
        slack = float(np.median(np.diff(run.times)))
        now, then = (
            (wanted >= run.times[0] - slack / 2) & (wanted <= run.times[-1] + slack / 2)
            for wanted in (times, later)
        )
        if now.any():
            rows[now] = _states(run, times[now], vehicle)
        futures[then] = run.at(later[then])[:, 0]
    dx, dy = (futures - rows[:, None, :2]).transpose(2, 0, 1)
    cos, sin = np.cos(rows[:, 2:3]), np.sin(rows[:, 2:3])
    futures = np.stack([cos * dx + sin * dy, cos * dy - sin * dx], axis=2)
    return Labels(rows[:, :3], rows[:, 3], rows[:, 4], futures)


def _states(run: Run, times: Array, vehicle: VehicleSettings) -> Array:
    """Rows of x, y, yaw, speed and steering. A standing car keeps its heading and steering."""
    points, (vx, vy), (ax, ay) = (part.T for part in run.at(times).transpose(1, 0, 2))
    speeds = np.hypot(vx, vy)
    span = run.half_width * float(np.median(np.diff(run.times)))
    speed_error = 3.5 * run.error / span  # as a cubic's slope has
    moving = speeds > max(_MOVING * speed_error, _CREEP * vehicle.wheelbase)
    latest = np.maximum.accumulate(np.where(moving, np.arange(len(times)), np.argmax(moving)))
    curvatures = (vx * ay - vy * ax) / np.maximum(speeds, 1e-9) ** 3
    limit = vehicle.max_steering
    steering = np.clip(np.arctan(vehicle.wheelbase * curvatures), -limit, limit)
    known = 1.0 if moving.any() else np.nan
    return np.column_stack(
        [*points, known * np.arctan2(vy, vx)[latest], speeds, known * steering[latest]]
    )
