"""The landmark that each turn is told by: the most visible one that can mean no other turn."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import scipy  # its parts load on first use, and most nodes use none

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.boxes import in_words
from drive_by_vision.maps.roads.annotations import Landmark
from drive_by_vision.maps.roads.directions import Direction

_BUILDINGS = ("church", "corner_shop", "gas_station", "row_of_houses")
_SEEN_FROM = math.radians(60)  # each side of the heading that it was taught from
# In scales.
_ASIDE = 10.0
_AT, _AT_A_BUILDING, _AFTER, _BEYOND = 3.0, 8.0, 14.0, 3.0
_ONE_THING = 5.0


def with_landmarks(
    directions: list[Direction],
    landmarks: Sequence[Landmark],
    poses: Array,
    distances: Array,
    scale: float,
) -> list[Direction]:
    """`poses` are the way's, at those `distances` along it."""
    beside = _beside(landmarks, poses, scale)
    passed = [(at, one) for one in beside for at in _passes(one, poses, distances, scale)]
    told, last_turn, last_junction = [], -math.inf, -math.inf
    for direction in directions:
        is_turn = direction.command in ("left", "right")
        words = ""
        if is_turn and not direction.action.endswith("roundabout"):
            until = direction.until + _BEYOND * scale
            since = [(at, one) for at, one in passed if last_turn < at <= until]
            words = _best(direction, since, last_junction, scale)
        told.append(replace(direction, landmark=words))
        last_turn, last_junction = direction.until if is_turn else last_turn, direction.until
    return told


def _beside(landmarks: Sequence[Landmark], poses: Array, scale: float) -> list[Landmark]:
    """The few of a city's landmarks that the way comes near."""
    points = np.array([(one.spot.x, one.spot.y) for one in landmarks]).reshape(-1, 2)
    gaps = scipy.spatial.cKDTree(poses[:, :2]).query(points, distance_upper_bound=_ASIDE * scale)[0]
    return list(compress(landmarks, np.isfinite(gaps)))


def _passes(landmark: Landmark, poses: Array, distances: Array, scale: float) -> list[float]:
    """How far along the way it stands, each time that the way passes it as its teacher did."""
    spot = landmark.spot
    x, y = spot.x - poses[:, 0], spot.y - poses[:, 1]
    gaps, turns = np.hypot(x, y), poses[:, 2] - (spot.yaw or 0.0)
    near = np.flatnonzero((gaps < _ASIDE * scale) & (np.cos(turns) > math.cos(_SEEN_FROM)))
    runs = np.split(near, np.flatnonzero(np.diff(near) > 1) + 1) if len(near) else []
    nearest = np.array([run[gaps[run].argmin()] for run in runs], int)
    ahead = (x * np.cos(poses[:, 2]) + y * np.sin(poses[:, 2]))[nearest]
    return [float(at) for at in distances[nearest] + ahead if at > 0]


def _best(
    turn: Direction, since: list[tuple[float, Landmark]], last_junction: float, scale: float
) -> str:
    """`since` has all that are passed from the turn before this one."""
    for at, landmark in sorted(since, key=lambda one: -one[1].visibility):
        before = (turn.distance - at) / scale
        alike = (other for other, one in since if one.category == landmark.category)
        is_alone = all(abs(other - at) < _ONE_THING * scale for other in alike)
        is_at = before < (_AT_A_BUILDING if landmark.category in _BUILDINGS else _AT)
        # Nearer to another junction, "at" would mean that one.
        is_this_turns = at - last_junction > (before * scale if is_at else 0)
        if is_alone and is_this_turns and before < _AFTER:
            return f"{'at' if is_at else 'after'} the {in_words(landmark.category)}"
    return ""
