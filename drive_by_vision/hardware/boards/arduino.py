"""An Arduino that runs firmware/dbv_servo, where the protocol is described."""

from __future__ import annotations

from collections.abc import Iterator

from drive_by_vision.core.settings.servo import ServoSettings
from drive_by_vision.hardware.boards.board import Report
from drive_by_vision.hardware.boards.serial_board import SerialBoard
from drive_by_vision.hardware.curves import throttle_pulse

_BAUD = 115200
_READY = b"dbv1 ready"
_FAULTS = {_READY: "", b"dbv1 waiting": "a reset", b"dbv1 timeout": "a timeout"}
_LONGEST_LINE = 16  # bytes


class Arduino(SerialBoard):
    name = "Arduino"
    advice = "check that it runs the dbv_servo sketch, and that no serial monitor is open"
    failsafe = "the sketch's timeout was not tried, and only it stops the car after a crash"
    pulse_range = (544.0, 2400.0)
    start_time = 2.0  # opening the port resets an Uno, whose bootloader then waits for an upload

    def __init__(self, servo: ServoSettings) -> None:
        super().__init__(servo)
        self._pending = b""
        self._is_open = self._has_booted = self._was_ready = False

    def problems(self) -> Iterator[str]:
        if self._servo.baud != _BAUD:
            yield f"servo.baud must be {_BAUD}, as in the sketch"

    def open(self) -> None:
        super().open()
        self._is_open = True

    def encode(self, steering: float, throttle: float) -> bytes:
        if not self._has_booted:
            return b""  # the bootloader would take it for an upload
        servo = self._servo
        pulses = round(steering), *(round(throttle_pulse(servo, one)) for one in (throttle, 0.0))
        check = (pulses[0] + 3 * pulses[1] + 7 * pulses[2]) % 9973
        return b"%04d %04d %04d %04d\n" % (*pulses, check)

    def decode(self, data: bytes) -> list[Report]:
        *lines, rest = (self._pending + data).split(b"\r\n")
        self._pending = rest[-_LONGEST_LINE:]
        reports = []
        # A reset in the middle of a line leaves its start before the next.
        for state in (one for line in lines for one in _FAULTS if line.endswith(one)):
            self._has_booted = True
            self._was_ready |= state == _READY
            if self._was_ready:
                reports.append(Report(_FAULTS[state]))
            elif not self._is_open:
                reports.append(Report())  # a probe sends nothing that would make it ready
        return reports
