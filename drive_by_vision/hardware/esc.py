"""Braking and reversing with a hobby ESC.

Such an ESC brakes on the first backward pulse after driving forwards, and reverses on the next one
after neutral. So a brake pulse is sent once, without a break, and straight after forward drive.
"""

from __future__ import annotations

from drive_by_vision.core.settings.servo import ServoSettings

_SURELY_SEEN = 0.25  # s; the ESC may have missed a shorter burst of forward drive
_NEUTRAL_PAUSE = 0.15  # s between braking and reversing
_LONGEST_GAP = 0.15  # s without output, after which the board's failsafe may have sent neutral


class EscSequence:
    def __init__(self, servo: ServoSettings) -> None:
        self._servo = servo
        self._last_time = 0.0
        self.forget()

    def forget(self) -> None:
        """The ESC may have seen pulses that were not ours."""
        self._forward_since: float | None = None
        self._brake_until = 0.0
        self._reverse_since: float | None = None

    def step(self, wanted: float, now: float) -> float:
        """The throttle to send now, for the one that is wanted."""
        servo = self._servo
        if servo.board.motor != "esc" or servo.esc == "direct":
            return wanted
        if now - self._last_time > _LONGEST_GAP:
            self._forward_since, self._brake_until = None, 0.0
        self._last_time = now
        if wanted == 0:
            return self._stop(now)
        self._brake_until = 0.0
        if wanted < 0:
            return self._reverse(wanted, now)
        self._reverse_since = None
        if wanted <= servo.dead_band:
            self._forward_since = None
        elif self._forward_since is None:
            self._forward_since = now
        return wanted

    def _stop(self, now: float) -> float:
        if self._forward_since is not None and now - self._forward_since >= _SURELY_SEEN:
            self._brake_until = now + self._servo.brake_time
        self._forward_since = self._reverse_since = None
        return -self._servo.brake if now < self._brake_until else 0.0

    def _reverse(self, wanted: float, now: float) -> float:
        self._forward_since = None
        if self._reverse_since is None:
            self._reverse_since = now
        after_brake = now - self._reverse_since - self._servo.brake_time
        return 0.0 if 0 <= after_brake < _NEUTRAL_PAUSE else wanted
