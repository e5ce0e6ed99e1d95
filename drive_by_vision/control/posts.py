"""One sign, placed from how it grows as the car nears it. Its size need not be known."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.sightings import Sighting

_HEIGHTS = 0.1, 0.38, 1.5  # of a face, in wheelbases: the least, the usual and the most
_SIZE_NOISE, _BLUR = 0.04, 0.015  # share of a box's height, and rad
_ROUNDS, _STRICT = 3, 6.0  # of the fit
_VIEWS, _LATEST = 60, 4
_AS_WIDE_AS_HIGH = ("stop", "give_way")
_NEVER_FACED = (
    0.6  # width over height; in a turn, the cross street's sign may line up with the path
)
_DEGREES = np.arange(-90, 90, 5)
_OURS, _THEIRS = 20, 60  # degrees by which a face is turned, at most and at least


class Post:
    """Poses are the lens's, in the frame of the `Reckoning`."""

    def __init__(self, sighting: Sighting, lens: Pose, settings: Settings) -> None:
        self.category, self._settings = sighting.category, settings
        self._is_mined = sighting.distance is not None
        self._views: deque[tuple[float, ...]] = deque(maxlen=_VIEWS)
        self.sightings = self.misses = 0
        self.is_done = False
        self.approach_speed = 0.0
        self.see(sighting, lens)

    def see(self, sighting: Sighting, lens: Pose) -> None:
        self.sightings, self.misses = self.sightings + 1, 0
        settings, slopes = self._settings, sighting.slopes
        wheelbase = settings.vehicle.wheelbase
        self.is_at_the_top = sighting.is_cut and slopes.top > 0  # so it may leave the picture early
        if self._views and sighting.is_cut:
            return
        depth = 1 / slopes.height  # in heights of the sign; for a mined one, in metres
        if sighting.distance is not None:
            depth = max(sighting.distance, 0) + settings.signs.distance * wheelbase
        ray = Pose(yaw=lens.yaw).then(Pose(depth, depth * slopes.middle))
        if (
            len(self._views) > _LATEST
            and math.dist(lens[:2], self._views[-2][:2]) < 0.1 * wheelbase
        ):
            self._views.pop()  # a standing car would push out the views that gave the size
        self._views.append((*lens, ray.x, ray.y, slopes.middle, slopes.width / slopes.height))
        views = np.array(self._views)
        self._height = 1.0 if self._is_mined else settings.signs.height or self._fitted(views)
        latest = views[-_LATEST:]
        self.place: Array = np.median(latest[:, :2] + self._height * latest[:, 3:5], axis=0)

    def seen_from(self, pose: Pose) -> Pose:
        return Pose(*self.place.tolist()).seen_from(pose)

    def mismatch(self, sighting: Sighting, lens: Pose) -> float:
        """Below 1 where the sighting may be of this sign."""
        x, y, _ = self.seen_from(lens)
        if sighting.category != self.category or x <= 0:
            return math.inf
        turn = abs(math.atan2(y, x) - math.atan(sighting.slopes.middle))
        growth = abs(math.log(sighting.slopes.height * x / self._height))
        is_sized = not (self._is_mined or sighting.is_cut)
        return max(turn / (0.12 + sighting.slopes.height), is_sized * growth / 0.6)

    def is_turned_away(self, heading: float) -> bool:
        """From traffic with that heading. Such a face is narrow from afar, whatever it is later."""
        if self._is_mined or self.category not in _AS_WIDE_AS_HIGH:
            return False
        views = np.array(self._views)
        _, _, yaws, _, _, slopes, aspects = views.T
        if aspects.max() < _NEVER_FACED:
            return True
        turns = heading + np.radians(_DEGREES)[:, None] - yaws
        errors = np.abs(np.cos(turns) + slopes * np.sin(turns)) - aspects
        # A lamp post in front can make a face too narrow, but nothing makes it too wide.
        costs = np.average(np.where(errors > 0, errors / 2, -errors), 1, _noise(views) ** -2)
        return bool(
            costs[np.abs(_DEGREES) >= _THEIRS].min() < costs[np.abs(_DEGREES) <= _OURS].min()
        )

    def _fitted(self, views: Array) -> float:
        """The range in heights falls by one for each height that the car comes nearer."""
        least, usual, most = (self._settings.vehicle.wheelbase * one for one in _HEIGHTS)
        toward = views[-1, 3:5] / np.hypot(*views[-1, 3:5])
        ranges, closing = views[:, 3:5] @ toward, views[:, :2] @ toward
        spreads, prior = np.hypot(views[:, 3], views[:, 4]) * _noise(views), (0.5 / usual) ** -2
        rate = 1 / usual
        for _ in range(_ROUNDS):
            # A box that took in a red roof behind the sign is far off the line, and counts little.
            misses = ranges + rate * closing
            trust = 1 / (1 + (_STRICT * (misses - np.median(misses)) / spreads) ** 2)
            weights = trust / spreads**2
            ahead = closing - np.average(closing, weights=weights)
            rate = (prior / usual - weights @ (ahead * ranges)) / (prior + weights @ ahead**2)
        return 1 / float(np.clip(rate, 1 / most, 1 / least))


def _noise(views: Array) -> Array:
    """Of each box's size, as a share. A box of a few pixels is vague, and mostly too large."""
    shares: Array = _SIZE_NOISE + _BLUR * np.hypot(views[:, 3], views[:, 4])
    return shares
