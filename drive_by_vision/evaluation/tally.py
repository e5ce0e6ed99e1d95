"""What every closed-loop scorer counts: the distance, the errors along it, and standing still."""

from __future__ import annotations

import math

from drive_by_vision.core.geometry import Pose

AT_REST = 0.02  # wheelbases a second
_PATIENCE = 10.0  # s that a car may stand before it has given up


class Tally:
    """For each frame, call `move` and then `add_error`."""

    def __init__(self, wheelbase: float) -> None:
        self.step = 0.0  # m since the frame before
        self.at_rest = self.has_given_up = False
        self.max_error = 0.0
        self._wheelbase = wheelbase
        self._last: tuple[Pose, float] | None = None
        self._moved_at = self._driven = self._squares = 0.0

    @property
    def rms_error(self) -> float:
        """Weighted by distance driven, so that standing counts for nothing."""
        return math.sqrt(self._squares / self._driven) if self._driven else 0.0

    def move(self, pose: Pose, time: float) -> None:
        before, then = self._last or (pose, time)
        self._last, self.step = (pose, time), math.dist(pose[:2], before[:2])
        self.at_rest = self.step < AT_REST * self._wheelbase * (time - then)
        if not self.at_rest:
            self._moved_at = time
        self.has_given_up = time - self._moved_at > _PATIENCE

    def add_error(self, error: float) -> None:
        self._driven += self.step
        self._squares += self.step * error**2
        self.max_error = max(self.max_error, error)

    def forget_pose(self) -> None:
        """So that a car which was carried is not taken to have driven."""
        self._last = None
