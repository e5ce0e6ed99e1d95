"""The small pictures that the networks drive by: this moment's in colour, earlier ones in grey."""

from __future__ import annotations

import math
from collections import deque

import cv2
import numpy as np

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.mapping.rig import Rig

ROWS, COLUMNS = 64, 128
EARLIER = 3  # frames
TO_GREY = ((0.114,), (0.587,), (0.299,))  # the weights of blue, green and red in `grey`
_SKY = 1 / 3  # of the picture's height, at most
_OVER_THE_HORIZON = 0.08


def sky_share(rig: Rig) -> float:
    """How much of the top can be cut off without losing any road."""
    return min(max(_horizon(rig) - _OVER_THE_HORIZON, 0.0), _SKY)


def vanishing_point(rig: Rig) -> tuple[float, float]:
    """Its column and row in a glimpse."""
    sky = sky_share(rig)
    return (COLUMNS - 1) / 2, ROWS * (_horizon(rig) - sky) / (1 - sky)


def _horizon(rig: Rig) -> float:
    return 0.5 - rig.view.fy * math.tan(rig.camera.pitch) / rig.view.height


def glimpse(picture: Image, sky: float) -> Image:
    kept = picture[round(sky * len(picture)) :]
    return cv2.resize(kept, (COLUMNS, ROWS), interpolation=cv2.INTER_AREA)


def grey(picture: Image) -> Image:
    return cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY)


def earlier_rows(times: Array, now: Array, spacing: float) -> Array:
    """For each of `now`, the frames nearest to one, two and three spacings before it."""
    wanted = now[:, None] - spacing * np.arange(1, EARLIER + 1)
    return np.asarray(np.round(np.interp(wanted, times, np.arange(len(times)))), int)


class History:
    def __init__(self, spacing: float) -> None:
        self._spacing = spacing
        self._frames: deque[tuple[float, Image]] = deque()

    def add(self, time: float, picture: Image) -> Image:
        """The earlier frames as channels. With none, the car seems to have stood."""
        frames, span = self._frames, EARLIER * self._spacing
        if frames and not 0 < time - frames[-1][0] <= span:
            frames.clear()
        frames.append((time, grey(picture)))
        while len(frames) > 1 and frames[1][0] <= time - span:
            frames.popleft()
        times = np.array([then for then, _ in frames])
        return np.dstack(
            [frames[row][1] for row in earlier_rows(times, times[-1:], self._spacing)[0]]
        )
