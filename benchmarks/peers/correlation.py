"""After "Fast and Robust Bio-inspired Teach and Repeat Navigation", Dall'Osto, Fischer and Milford.

Odometry drives. Small patch-normalised pictures are correlated over sideways shifts: the shift
corrects the heading, and the heights of the neighbouring keyframes' peaks correct the distance.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from benchmarks.peers.following import Follower, Motion, Panorama, TaughtRoute, band
from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Command

_WIDTH, _HEIGHT = 115, 44


@dataclass(frozen=True)
class CorrelationGains:
    heading: float = 0.15  # share of the heading error that each picture corrects
    distance: float = 0.05  # the same for the error along the route
    rows: tuple[float, float] = (0.0, 1.0)  # shares of the picture's height
    patch: int = 9  # pixels
    noise_floor: float = 0.1  # a correlation up to this says nothing
    neighbours: int = 1  # keyframes each way, beyond the two that the car is between
    widest_shift: float = 0.3  # share of the picture's width
    spacing: float = 0.2  # m between keyframes
    reach: float = 0.35  # m


def describe(picture: Array, gains: CorrelationGains) -> Array:
    small = cv2.resize(band(picture, gains.rows), (_WIDTH, _HEIGHT), interpolation=cv2.INTER_AREA)
    small, patch = small.astype(np.float32), (gains.patch, gains.patch)
    mean = cv2.blur(small, patch)
    variance = cv2.blur(small**2, patch) - mean**2
    # One grey level is added, or a blank sky would be all rounding noise.
    return (small - mean) / np.sqrt(np.maximum(variance, 0) + 1)


def correlate(taught: Array, seen: Array, gains: CorrelationGains) -> tuple[float, float]:
    """How far the scene has moved right, as a share of the width, and the peak's height."""
    widest = round(gains.widest_shift * _WIDTH)
    padded = cv2.copyMakeBorder(seen, 0, 0, widest, widest, cv2.BORDER_CONSTANT, value=0)
    scores = cv2.matchTemplate(padded, taught, cv2.TM_CCOEFF_NORMED)[0]
    best = int(scores.argmax())
    shift = float(best - widest)
    if 0 < best < 2 * widest:
        left, peak, right = scores[best - 1 : best + 2].tolist()
        shift += (right - left) / (2 * (2 * peak - left - right))
    return shift / _WIDTH, float(scores[best])


def shift_between(taught: Array, seen: Array, gains: CorrelationGains) -> float | None:
    return correlate(describe(taught, gains), describe(seen, gains), gains)[0]


class CorrelationPeer:
    def __init__(self, route: TaughtRoute, settings: Settings, gains: CorrelationGains) -> None:
        self._route, self._gains = route, gains
        self._panorama = Panorama(settings.camera, route.keyframes[0].image)
        self._taught = [describe(self._panorama(one.image), gains) for one in route.keyframes]
        self._yaws = np.array([one.yaw for one in route.keyframes])
        self._follower = Follower(route, settings.vehicle, gains.reach)

    def step(self, image: Image, time: float, motion: Motion) -> Command:
        self._follower.advance(motion, time)
        self._correct(describe(self._panorama(image), self._gains))
        return self._follower.command(time)

    def _correct(self, seen: Array) -> None:
        gains, follower, stations = self._gains, self._follower, self._route.stations
        goal = int(np.clip(np.searchsorted(stations, follower.along), 1, len(stations) - 1))
        # As many behind as ahead, or the route's ends would push the estimate away.
        extra = min(gains.neighbours, goal - 1, len(stations) - 1 - goal)
        near = np.arange(goal - 1 - extra, goal + 1 + extra)
        shifts, peaks = np.array([correlate(self._taught[i], seen, gains) for i in near]).T
        weights = np.maximum(peaks - gains.noise_floor, 0)

        errors = self._yaws[near] + shifts * self._panorama.field - follower.yaw
        errors[weights == 0] = 0
        error = float(np.interp(follower.along, stations[near], errors))
        follower.yaw += gains.heading * error
        if weights.any():
            error = float(np.average(stations[near], weights=weights)) - follower.along
            follower.along += gains.distance * error
