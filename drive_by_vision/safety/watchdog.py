"""Whether pictures come often and recently enough to drive on, and how long a stop is said."""

from __future__ import annotations

from drive_by_vision.core.values import Event
from drive_by_vision.safety import events

USUAL_PERIOD = 0.05  # s, until two pictures have shown the real one
STOP_REPEAT = 1.0  # s; over a dozen messages, of which a lossy link need pass only one
_TIMELY_IMAGES = 3  # in a row, before a car that was stopped for late pictures goes on


class ImageWatchdog:
    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self.period = USUAL_PERIOD
        self.time: float | None = None  # of the last picture
        self.heard_at = 0.0  # when that time last changed, on the steady clock
        self._owed, self._owed_for = 0, events.SLOW_IMAGES(timeout)
        self._repeats = 0

    def feed(self, time: float, wall: float) -> None:
        before, self.time = self.time, time
        if time != before:  # a stamp that stands still is no sign of life
            self.heard_at = wall
        if before is None:
            return
        gap = time - before
        self._repeats = self._repeats + 1 if gap == 0 else 0
        if self._repeats >= _TIMELY_IMAGES:  # no timeout can end a moment that lasts for ever
            self._owed, self._owed_for = _TIMELY_IMAGES, events.TIME_STANDS_STILL()
        elif 0 < gap <= self._timeout:
            self.period += 0.2 * (gap - self.period)
            self._owed = max(self._owed - 1, 0)
        elif gap != 0:
            event = events.CLOCK_UNSTEADY() if gap < 0 else events.SLOW_IMAGES(self._timeout)
            self._owed, self._owed_for = _TIMELY_IMAGES, event

    def staleness(self, time: float, now: float) -> Event | None:
        """Of a value that was made from the picture of that `time`."""
        if now - time < -self._timeout:
            return events.CLOCK_UNSTEADY()
        return None if now - time <= self._timeout else events.STALE_IMAGE()

    def unsteadiness(self) -> Event | None:
        """Lasts until the pictures have come in good time again for a while."""
        return self._owed_for if self._owed else None


class StopRepeater:
    """Says when to send a command: a stop is repeated for a while, and then the topic is let go.

    Endless zeros would fight a teleoperation node, and keep a multiplexer from switching away.
    """

    def __init__(self) -> None:
        self._idle_since: float | None = None

    def should_send(self, now: float, *, is_idle: bool) -> bool:
        """The while begins with the first stop that is sent, so a stall cannot swallow it."""
        if not is_idle:
            self._idle_since = None
        elif self._idle_since is None:
            self._idle_since = now
        return self._idle_since is None or now - self._idle_since <= STOP_REPEAT
