"""A serial port that never waits, and whose faults are all of one kind."""

from __future__ import annotations

import errno
import os
import termios
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import serial

_CAUSES = {
    errno.ENOENT: "no such port; check the cable and servo.port",
    errno.EACCES: "no permission; join the dialout group",
    errno.EAGAIN: "another program has it open",
    errno.EBUSY: "another program has it open",
}
_MOST_PER_READ = 4096  # bytes
PI5_HEADER_UART = "/dev/ttyAMA0"


class PortError(Exception):
    """The message names the port and the cause."""


def is_pi5_debug_uart(path: str) -> bool:
    """On a Raspberry Pi 5, /dev/serial0 leads to the debug socket, and not to the header."""
    return os.path.islink(path) and os.path.basename(os.path.realpath(path)) == "ttyAMA10"


class Port:
    def __init__(self, path: str, baud: int) -> None:
        self._path = path
        with self._faults("cannot open"):
            self._serial = serial.Serial(path, baud, timeout=0, write_timeout=0, exclusive=True)

    def read(self) -> bytes:
        with self._faults("lost"):
            return bytes(self._serial.read(_MOST_PER_READ))

    def write(self, data: bytes) -> None:
        with self._faults("lost"):
            written = 0
            with suppress(BlockingIOError):  # on which pyserial's own write would spin for ever
                written = os.write(self._serial.fileno(), data)
            if written != len(data):
                raise OSError("the board takes no more bytes")

    def close(self, *, discard: bool = False) -> None:
        if discard:
            # Closing would otherwise wait for bytes that a stuck board never takes.
            with suppress(OSError, termios.error):
                self._serial.reset_output_buffer()
        with suppress(OSError):
            self._serial.close()

    @contextmanager
    def _faults(self, verb: str) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError, termios.error) as error:
            code = getattr(error, "errno", None)
            cause = _CAUSES.get(code, os.strerror(code)) if code else str(error)
            raise PortError(f"{verb} serial port {self._path}: {cause}") from error
