"""Whether an odometer counts the way that the car is told to go. A stock F1TENTH's does not."""

from __future__ import annotations

from drive_by_vision.core.values import Event
from drive_by_vision.safety import events

_LONGEST_STEP = 0.2  # s that one reading stands for


class OdometryCheck:
    """The first wheelbase that the car is driven decides, for good: a sign does not mend itself.

    It is not flipped for the user, since a motor that is wired backwards looks the same.
    """

    def __init__(self, wheelbase: float) -> None:
        self.commanded = 0.0  # m/s
        self._wheelbase = wheelbase
        self._agreed = 0.0  # m the way of the commands, less those against them
        self._time: float | None = None

    @property
    def event(self) -> Event | None:
        return events.ODOMETRY_BACKWARDS() if self._agreed <= -self._wheelbase else None

    def checked(self, time: float, speed: float) -> float | None:
        """The reading, or None while it is in doubt."""
        step = 0.0 if self._time is None else min(max(time - self._time, 0.0), _LONGEST_STEP)
        self._time = time
        along = speed * ((self.commanded > 0) - (self.commanded < 0))
        if abs(self._agreed) < self._wheelbase:
            self._agreed += along * step
        return None if along < 0 and self._agreed < self._wheelbase else speed
