"""LOVis-F: answers put on the nearest lane, and a polynomial in time through five of them."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose, wrap
from drive_by_vision.maps.roads.lane_index import LaneIndex

_WINDOW = 5  # answers
_MAX_GAP = 3.0  # s that are filled
_STRAY = 4.0  # scales from where the other answers put the car


class TrackFit:
    """The causal form: it fits the last five answers, and carries them on through a gap."""

    def __init__(self, lanes: LaneIndex) -> None:
        self._lanes = lanes
        self._rows: deque[list[float]] = deque(maxlen=_WINDOW)

    def step(self, time: float, answer: Pose | None) -> Pose | None:
        if self._rows and not 0 < time - self._rows[-1][0] <= _MAX_GAP:
            self._rows.clear()
        if answer is not None:
            self._rows.append([time, *_on_lanes(np.array([answer]), self._lanes)[0]])
        return _fitted(np.array(self._rows), time, self._lanes) if self._rows else None


def fitted_in_hindsight(times: Array, answers: Array, lanes: LaneIndex) -> Array:
    """The paper's form, which sees the answers on both sides. NaN stands for no answer."""
    given = np.isfinite(answers[:, 0])
    rows = np.column_stack([times[given], _on_lanes(answers[given], lanes)])
    poses = np.full_like(answers, np.nan)
    for frame, time in enumerate(times.tolist()):
        middle = int(np.searchsorted(rows[:, 0], time))
        near = rows[max(middle - _WINDOW // 2, 0) : middle + _WINDOW // 2 + 1]
        if len(near) and np.abs(near[:, 0] - time).min() <= _MAX_GAP:
            poses[frame] = _fitted(near, time, lanes)
    return poses


def _on_lanes(answers: Array, lanes: LaneIndex) -> Array:
    """A lane lends its heading only to an answer that has none: fitted to GPS, it is rougher."""
    poses = lanes.project(answers)
    poses[:, 2] = np.where(np.isnan(answers[:, 2]), poses[:, 2], answers[:, 2])
    return poses


def _fitted(rows: Array, time: float, lanes: LaneIndex) -> Pose:
    rows = _agreeing(rows, _STRAY * lanes.scale)
    ages, poses = rows[:, 0] - time, np.column_stack([rows[:, 1:3], np.unwrap(rows[:, 3])])
    is_gap = bool(np.abs(ages).min())
    degree = min(len(rows) - 1, 1 if is_gap else 2)  # a parabola runs wild in a gap
    scaled = ages / (np.abs(ages).max() + 1e-9)
    pose = np.linalg.lstsq(np.vander(scaled, degree + 1), poses, rcond=None)[0][-1]
    x, y, yaw = (lanes.project(pose[None])[0] if is_gap else pose).tolist()
    return Pose(x, y, wrap(yaw))


def _agreeing(rows: Array, tolerance: float) -> Array:
    """Without those far from the steady motion that most share, which a median finds."""
    if len(rows) < 3:
        return rows if math.dist(rows[0, 1:3], rows[-1, 1:3]) < 2 * tolerance else rows[-1:]
    first, second = np.triu_indices(len(rows), 1)
    changes = rows[second, :3] - rows[first, :3]
    velocity = np.median(changes[:, 1:] / changes[:, :1], axis=0)
    starts = rows[:, 1:3] - np.outer(rows[:, 0] - rows[0, 0], velocity)
    agrees = np.hypot(*(starts - np.median(starts, axis=0)).T) < tolerance
    return rows[agrees] if agrees.sum() > 1 else rows[-1:]
