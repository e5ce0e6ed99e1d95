"""What a person asks for with the RC transmitter."""

from __future__ import annotations

from typing import NamedTuple

from drive_by_vision.core.settings import Settings
from drive_by_vision.hardware.curves import speed_for, steering_angle

_STICK_MIDDLE = 1500.0  # us


class Receiver(NamedTuple):
    speed: float  # m/s
    steering: float  # rad, positive left
    active: bool  # a person has moved a stick off its middle, and should have the car


class StickReader:
    """The board repeats the last pulses of a silent receiver, while live ones always jitter.

    So frozen pulses ask for no speed. If they froze off the middle they stay `active`: a lost
    transmitter then stops the car, and does not hand it back to autonomy.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._pulses: tuple[int, int] | None = None
        self._changed_at: float | None = None
        self._pull_brakes = True  # as on the ESC: the first pull brakes, the second reverses
        self._pulled = False

    def read(self, pulses: tuple[int, int], now: float) -> Receiver:
        servo = self._settings.servo
        if self._pulses not in (None, pulses):
            self._changed_at = now
        self._pulses = pulses
        if self._changed_at is None:
            return Receiver(0.0, 0.0, active=False)
        steering, throttle = pulses
        pushed = not self._rests(throttle, servo.throttle_neutral)
        speed = self._speed(throttle if pushed else servo.throttle_neutral)
        return Receiver(
            speed if now - self._changed_at < servo.receiver_timeout else 0.0,
            steering_angle(self._settings, steering),
            active=pushed or not self._rests(steering, servo.steering_centre),
        )

    def _rests(self, pulse: float, trimmed: float) -> bool:
        # The transmitter may or may not carry the same trim as the config.
        low, high = sorted((trimmed, _STICK_MIDDLE))
        margin = self._settings.servo.receiver_dead_band
        return low - margin <= pulse <= high + margin

    def _speed(self, pulse: float) -> float:
        servo = self._settings.servo
        throttle = (pulse - servo.throttle_neutral) * (-1 if servo.throttle_inverted else 1)
        if throttle > 0:
            self._pull_brakes = True
        elif throttle == 0 and self._pulled:
            self._pull_brakes = False
        self._pulled = throttle < 0
        if throttle < 0 and (self._pull_brakes or not servo.allow_reverse):
            return 0.0
        return speed_for(servo, throttle)
