"""Whether a gyro is believed. One that is upside down, or in degrees, would drag the pose round."""

from __future__ import annotations

import logging
import math

_AS_TOLD = (0.6, 1.6)  # times the turn that the commands give
_BEND = 0.15  # rad/s; below this, bias and trim hide the gyro's scale
_ENOUGH, _MEMORY = 0.4, 3.0  # rad of bends
_FASTEST = 35.0  # rad/s, the range of common gyros

_log = logging.getLogger(__name__)


class GyroCheck:
    """It counts from the first bend in which it agrees with the commands, and while it does."""

    def __init__(self) -> None:
        self._measured = self._told = 0.0
        self._has_warned = False

    def turn(self, yaw_rate: float | None, period: float, told: float) -> float | None:
        """The measured turn, if it is believed. `told` is that by the commands."""
        if yaw_rate is None or not abs(yaw_rate) < _FASTEST:
            return None
        if abs(told) > _BEND * period:
            kept = math.exp(-abs(told) / _MEMORY)
            self._measured = kept * self._measured + yaw_rate * math.copysign(period, told)
            self._told = kept * self._told + abs(told)
        if self._told < _ENOUGH:
            return None
        ratio = self._measured / self._told
        if _AS_TOLD[0] < ratio < _AS_TOLD[1]:
            return yaw_rate * period
        if not self._has_warned:
            self._has_warned = True
            _log.warning(
                "the gyro turns %.2g times as far as the commands, so it is ignored while that "
                "lasts; it has to be in rad/s, and positive to the left",
                ratio,
            )
        return None
