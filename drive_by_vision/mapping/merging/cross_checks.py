"""Poses that were aligned with an old road, checked against the drive's own steps."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose, wrap

_FIRM, _NEIGHBOURS = 0.7, 51  # of the best support among so many keyframes
_TWIST = 0.5  # rad


def until_twisted(poses: list[Pose], supports: list[float], steps: Array) -> int:
    """How many poses come before the drive has turned one way and the old road another.

    Past such a fork the two streets may look alike, and their lane lines align.
    """
    turns = np.diff([pose.yaw for pose in poses]) - steps[:, 2]
    twists = np.cumsum([0.0, *map(wrap, turns)])
    anchor = int(np.argmax(supports[:_NEIGHBOURS]))
    twisted = np.flatnonzero(np.abs(twists[anchor:] - twists[anchor]) > _TWIST)
    return anchor + int(twisted[0]) if len(twisted) else len(poses)


def slips_along(poses: list[Pose], supports: list[float], steps: Array) -> list[float]:
    """How far each pose is ahead of where firm fits nearby put it: lane dashes align a dash off."""
    gains = [after.seen_from(before).x for before, after in pairwise(poses)] - steps[:, 0]
    ahead = np.append(0.0, np.cumsum(gains))
    firm = np.flatnonzero(supports >= _FIRM * maximum_filter1d(supports, _NEIGHBOURS))
    usual = np.interp(range(len(poses)), firm, median_filter(ahead[firm], 5, mode="mirror"))
    slips: list[float] = (ahead - usual).tolist()
    return slips
