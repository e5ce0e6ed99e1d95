"""How early a camera's driver stamps its pictures.

usb_cam 0.8.1 loses the fraction of the second in which it starts, so its stamps are early by a
constant of up to 1 s. Stamps alone cannot tell that from pictures that are always as late, so
whoever uses this needs a reason to distrust the driver.
"""

from __future__ import annotations

import math
import statistics
from itertools import pairwise

MAX_OFFSET = 1.0  # s
PLAUSIBLE_AGE = 0.1  # s from exposure to publication; stamps that are no older are left alone
_SETTLING = 10  # pictures
_WORTH_A_CHANGE = 0.01  # s; a change costs the other nodes a picture


def stamp_offset(least_age: float, period: float) -> float:
    """What to add to the stamps. The promptest picture is taken to be one frame old."""
    if not least_age > PLAUSIBLE_AGE:
        return 0.0
    return min(least_age - min(period, PLAUSIBLE_AGE), MAX_OFFSET)


class OffsetEstimator:
    """A minimum filter. The offset never grows, so a picture that is held up stays late."""

    def __init__(self) -> None:
        self.offset: float | None = None  # s; None until it has settled
        self._stamps: list[float] = []
        self._last, self._least_age, self._period = -math.inf, math.inf, 0.0

    def observe(self, stamp: float, published: float) -> None:
        step, self._last = stamp - self._last, stamp
        if step <= 0:  # a frozen camera's pictures settle nothing
            return
        self._least_age = min(self._least_age, published - stamp)
        if self.offset is None:
            self._stamps.append(stamp)
            if len(self._stamps) == _SETTLING:
                self._period = statistics.median(b - a for a, b in pairwise(self._stamps))
                self.offset = stamp_offset(self._least_age, self._period)
        elif (lower := stamp_offset(self._least_age, self._period)) < self.offset - _WORTH_A_CHANGE:
            self.offset = max(lower, self.offset - step / 2)  # or time would run backwards
