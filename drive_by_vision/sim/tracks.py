"""The indoor tracks, at ten times their size like everything that the 1:10 car sees."""

from __future__ import annotations

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose, arc

TRACK_WIDTH = 5.0
_QUARTER = np.pi / 2

# Each leg is a straight, then a quarter turn of that radius; a negative one turns right.
_LEGS = {
    "track_o": [(15, 12), (6, 12), (30, 12), (6, 12), (15, 0)],
    "track_p": [(22, 10), (20, 10), (6, 10), (0, -10), (8, 10), (0, 10), (12, 0)],
}


def track_line(world: str) -> Array:
    """Points of one anticlockwise lap, ending where it starts: halfway along a straight."""
    poses = [Pose()]
    for straight, radius in _LEGS[world]:
        poses.append(poses[-1].then(Pose(straight)))
        corner = poses[-1]
        for angle in np.linspace(0, _QUARTER, 60):
            poses.append(corner.then(arc(abs(radius) * angle, np.sign(radius) * angle)))
    return np.array(poses)[:, :2]
