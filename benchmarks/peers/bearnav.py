"""Bearnav, after "Navigation without localisation: reliable teach and repeat based on the
convergence theorem", Krajník, Majer, Halodová and Vintr.

The taught speeds and turns are replayed by the distance that odometry has counted. Features that
match the nearest keyframe's vote on a sideways shift, which corrects the heading and nothing else.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from benchmarks.peers.following import Follower, Motion, Panorama, TaughtRoute, band
from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Command

_FAINTEST_CORNER = 5  # grey levels; low, so that a dim picture still fills its quota
_WIDEST_RISE = 0.1  # share of the picture's height by which a match may move up or down


@dataclass(frozen=True)
class BearnavGains:
    heading: float = 0.15  # share of the heading error that each picture corrects
    rows: tuple[float, float] = (0.0, 1.0)  # shares of the picture's height
    features: int = 500
    ratio: float = 0.8  # of a match's distance to the runner-up's, at most
    bin_width: float = 0.03  # share of the picture's width
    fewest_votes: int = 3
    spacing: float = 0.2  # m between keyframes
    reach: float = 0.35  # m


@dataclass(frozen=True)
class Features:
    points: Array  # shares of the picture's width and height
    descriptors: Array | None  # None where there is no corner


def describe(picture: Array, gains: BearnavGains) -> Features:
    """The strongest AGAST corners, described by BRIEF."""
    mask = np.zeros_like(picture)
    band(mask, gains.rows)[:] = 1
    corners = cv2.xfeatures2d.AgastFeatureDetector_create(_FAINTEST_CORNER).detect(picture, mask)
    # Describing drops those near the edge, so the quota is filled afterwards.
    strongest = sorted(corners, key=lambda corner: -corner.response)[: 2 * gains.features]
    kept, descriptors = cv2.xfeatures2d.BriefDescriptorExtractor_create().compute(
        picture, strongest
    )
    if len(kept) < 2:
        return Features(np.empty((0, 2)), None)
    points = cv2.KeyPoint_convert(kept) / picture.shape[::-1]
    return Features(points[: gains.features], descriptors[: gains.features])


def vote(taught: Features, seen: Features, gains: BearnavGains) -> float | None:
    """How far the scene has moved right, as a share of the width. None if too few agree."""
    if taught.descriptors is None or seen.descriptors is None:
        return None
    pairs = cv2.BFMatcher(cv2.NORM_HAMMING).knnMatch(taught.descriptors, seen.descriptors, k=2)
    good = [best for best, second in pairs if best.distance < gains.ratio * second.distance]
    moves = seen.points[[m.trainIdx for m in good]] - taught.points[[m.queryIdx for m in good]]
    shifts = moves[np.abs(moves[:, 1]) <= _WIDEST_RISE, 0]
    if len(shifts) < gains.fewest_votes:
        return None
    # A bin is centred on each vote, so that no bin's edge splits the winner.
    agree = np.abs(shifts[:, None] - shifts) <= gains.bin_width / 2
    winners = shifts[agree[agree.sum(axis=1).argmax()]]
    return float(winners.mean()) if len(winners) >= gains.fewest_votes else None


def shift_between(taught: Array, seen: Array, gains: BearnavGains) -> float | None:
    return vote(describe(taught, gains), describe(seen, gains), gains)


class BearnavPeer:
    def __init__(self, route: TaughtRoute, settings: Settings, gains: BearnavGains) -> None:
        self._route, self._gains = route, gains
        self._panorama = Panorama(settings.camera, route.keyframes[0].image)
        self._taught = [describe(self._panorama(one.image), gains) for one in route.keyframes]
        self._follower = Follower(route, settings.vehicle, gains.reach)

    def step(self, image: Image, time: float, motion: Motion) -> Command:
        gains, follower = self._gains, self._follower
        follower.advance(motion, time)
        follower.aside = 0.0  # the method keeps no position, only a distance
        nearest = int(np.abs(self._route.stations - follower.along).argmin())
        shift = vote(self._taught[nearest], describe(self._panorama(image), gains), gains)
        if shift is not None:
            yaw = self._route.keyframes[nearest].yaw + shift * self._panorama.field
            follower.yaw += gains.heading * (yaw - follower.yaw)
        return follower.command(time)
