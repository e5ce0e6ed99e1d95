"""A board on a serial port, which has a failsafe of its own."""

from __future__ import annotations

import time
from abc import abstractmethod
from contextlib import closing, suppress

from drive_by_vision.hardware.boards.board import Board, Outputs, Report
from drive_by_vision.hardware.port import Port, PortError

_ANSWER = 2.0  # s
_POLL = 0.005  # s


class SerialBoard(Board):
    failsafe = "the board's own timeout cannot be read, and only it stops the car after a crash"
    ports = ("/dev/serial/by-id/*", "/dev/ttyACM*", "/dev/ttyUSB*", "/dev/ttyAMA*")

    def greeting(self) -> bytes:
        return b""

    @abstractmethod
    def encode(self, steering: float, throttle: float) -> bytes:
        """`steering` is a pulse. `throttle` is us from neutral, or ERPM; positive is forwards."""

    def request(self, now: float) -> bytes:
        """Bytes that ask for a report."""
        return b""

    @abstractmethod
    def decode(self, data: bytes) -> list[Report]:
        """The reports that these bytes complete."""

    def probe(self) -> Report | None:
        """It asks once: to a Maestro, two of a VESC's questions in a row spell a servo command."""
        with closing(Port(self._servo.port, self._servo.baud)) as port:
            deadline = time.monotonic() + self.start_time + _ANSWER
            port.write(self.request(0.0))
            while time.monotonic() < deadline:
                if reports := self.decode(port.read()):
                    return reports[-1]
                time.sleep(_POLL)
        return None

    def open(self) -> None:
        self._port = Port(self._servo.port, self._servo.baud)
        try:
            self._port.write(self.greeting())
        except PortError:
            self._port.close(discard=True)
            raise

    def listen(self) -> list[Report]:
        return self.decode(self._port.read())

    def send(self, outputs: Outputs, now: float) -> None:
        self._port.write(self.encode(outputs.steering, outputs.throttle) + self.request(now))

    def close(self, *, failed: bool = False) -> None:
        if not failed:
            with suppress(PortError):
                self._port.write(self.encode(self._servo.steering_centre, 0.0))
        self._port.close(discard=failed)
