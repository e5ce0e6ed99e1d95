"""Hills: the flat world is sheared upwards, so that streets along x rise, level off and fall."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose

STRETCH = 30.0  # full-size m of each rise, top, fall and bottom
_HALF_TRACK = 0.3  # wheelbases


class Hills(NamedTuple):
    slope: float

    def height(self, x: Array | float) -> Array:
        """In full-size metres. The surface shader has the same formula."""
        from_bottom = np.abs(np.mod(x + 2.5 * STRETCH, 4 * STRETCH) - 2 * STRETCH)
        return np.asarray(self.slope * np.clip(from_bottom - STRETCH / 2, 0, STRETCH))

    def stance(self, axle: Pose, wheelbase: float) -> tuple[float, float, float]:
        """The height of the rear axle, and the body's pitch and roll, as a camera has them."""
        side = _HALF_TRACK * wheelbase
        wheels = [axle.then(Pose(x, y)).x for x in (0, wheelbase) for y in (side, -side)]
        heights = self.height(np.array(wheels)).reshape(2, 2)
        (rear, front), (left, right) = heights.mean(axis=1).tolist(), heights.mean(axis=0).tolist()
        return rear, math.atan2(rear - front, wheelbase), math.atan2(left - right, 2 * side)

    def under(self, triangles: Array) -> Array:
        """Triangles of the flat world, cut where the slope changes and then raised."""
        if not (self.slope and len(triangles)):
            return triangles
        xs = triangles[..., 0] / STRETCH
        for crease in range(math.ceil(xs.min()), math.ceil(xs.max())):
            triangles = _cut(triangles, crease * STRETCH)
        raised = triangles.copy()
        raised[..., 2] += self.height(raised[..., 0])
        return raised


def _cut(triangles: Array, x: float) -> Array:
    beyond = triangles[..., 0] > x
    spans = beyond.any(axis=1) & (triangles[..., 0] < x).any(axis=1)
    beyond = beyond[spans]
    alone = np.where(beyond.sum(axis=1) == 1, beyond.argmax(axis=1), beyond.argmin(axis=1))
    tip, one, other = (triangles[spans][np.arange(len(alone)), (alone + n) % 3] for n in range(3))
    first, second = (
        tip + (end - tip) * (x - tip[:, :1]) / (end[:, :1] - tip[:, :1]) for end in (one, other)
    )
    parts = ((tip, first, second), (first, one, other), (first, other, second))
    return np.concatenate([triangles[~spans], *(np.stack(part, axis=1) for part in parts)])
