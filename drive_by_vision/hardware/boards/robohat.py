"""The RoboHAT MM1's text protocol, as its Donkeycar firmware speaks it."""

from __future__ import annotations

import re

from drive_by_vision.core.settings.servo import ServoSettings
from drive_by_vision.hardware.boards.board import Report
from drive_by_vision.hardware.boards.serial_board import SerialBoard
from drive_by_vision.hardware.curves import throttle_pulse

_LINE = re.compile(rb"(\d{4}), (\d{4})\r")
_LONGEST_LINE = 16  # bytes
_PLAUSIBLE = range(900, 2101)  # us


class RoboHat(SerialBoard):
    name = "RoboHAT"
    advice = "check servo.baud, that it runs the Donkeycar firmware, and that no console shares it"
    # It takes one line per 25 ms loop. Any faster, and a stop waits behind old commands.
    shortest_gap = 0.027

    def __init__(self, servo: ServoSettings) -> None:
        super().__init__(servo)
        self._pending = b""

    def encode(self, steering: float, throttle: float) -> bytes:
        return b"%d, %d\r" % (round(steering), round(throttle_pulse(self._servo, throttle)))

    def decode(self, data: bytes) -> list[Report]:
        *lines, rest = (self._pending + data).split(b"\n")
        self._pending = rest[-_LONGEST_LINE:]
        pairs = [(int(m[1]), int(m[2])) for m in map(_LINE.fullmatch, lines) if m]
        return [
            Report(sticks=pair if all(pulse in _PLAUSIBLE for pulse in pair) else None)
            for pair in pairs
        ]
