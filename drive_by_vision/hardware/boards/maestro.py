"""The Pololu Maestro's compact protocol."""

from __future__ import annotations

from drive_by_vision.core.settings.servo import ServoSettings
from drive_by_vision.hardware.boards.board import Report
from drive_by_vision.hardware.boards.serial_board import SerialBoard
from drive_by_vision.hardware.curves import throttle_pulse

_SET_TARGET, _SET_SPEED, _SET_ACCELERATION, _GET_ERRORS = 0x84, 0x87, 0x89, 0xA1
_ERRORS = (
    "serial signal",
    "serial overrun",
    "serial buffer full",
    "serial CRC",
    "serial protocol",
    "serial timeout",
    "script stack",
    "script call stack",
    "script program counter",
)
_ASK_AGAIN_AFTER = 0.3  # s


class Maestro(SerialBoard):
    name = "Maestro"
    advice = "set its serial mode to USB Dual Port, turn CRC off, and use its Command Port"
    pulse_range = (500.0, 2500.0)

    def __init__(self, servo: ServoSettings) -> None:
        super().__init__(servo)
        self._reply = b""
        self._asked_at: float | None = None
        self._old_errors_cleared = False

    def greeting(self) -> bytes:
        # A speed or acceleration limit stored on the board would delay neutral.
        return b"".join(
            _message(limit, channel, 0)
            for channel in (self._servo.throttle_channel, self._servo.steering_channel)
            for limit in (_SET_SPEED, _SET_ACCELERATION)
        )

    def encode(self, steering: float, throttle: float) -> bytes:
        pulses = {
            self._servo.throttle_channel: throttle_pulse(self._servo, throttle),
            self._servo.steering_channel: steering,
        }
        return b"".join(
            _message(_SET_TARGET, channel, round(pulse * 4)) for channel, pulse in pulses.items()
        )

    def request(self, now: float) -> bytes:
        # Replies have no framing, so only one question is open at a time.
        if self._asked_at is not None and now - self._asked_at < _ASK_AGAIN_AFTER:
            return b""
        self._asked_at, self._reply = now, b""
        return bytes([_GET_ERRORS])

    def decode(self, data: bytes) -> list[Report]:
        self._reply += data
        if len(self._reply) < 2:
            return []
        reply, self._reply, self._asked_at = self._reply, b"", None
        words = [int.from_bytes(reply[at : at + 2], "little") for at in range(0, len(reply), 2)]
        if len(reply) % 2 or max(words) >> len(_ERRORS):
            return []
        if not self._old_errors_cleared:
            # The first reply tells of the time before we connected, usually a timeout.
            self._old_errors_cleared = True
            return [Report()]
        return [Report(fault=_named(word)) for word in words]


def _message(command: int, channel: int, value: int) -> bytes:
    return bytes([command, channel, value & 0x7F, value >> 7])


def _named(errors: int) -> str:
    names = [name for bit, name in enumerate(_ERRORS) if errors >> bit & 1]
    return f"{', '.join(names)} error" if names else ""
