"""Learning at once that a process on this computer has ended, however it ended.

DDS takes many seconds over it, and a quick heartbeat would mistake a busy moment for a death. So
a process holds an abstract socket that it never reads, and the kernel cuts whoever is connected.
"""

from __future__ import annotations

import secrets
import socket
from contextlib import suppress

_PREFIX = "\0drive_by_vision.lifeline."


class Lifeline:
    def __init__(self) -> None:
        self.address = secrets.token_hex(8)
        self._socket = socket.socket(socket.AF_UNIX)
        with suppress(OSError):  # only Linux has them
            self._socket.bind(_PREFIX + self.address)
            self._socket.listen()


class LifelineEnd:
    """One that leads to another computer is never cut."""

    def __init__(self, address: str) -> None:
        self.address = address
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.setblocking(False)
        self._connected = False
        with suppress(OSError):
            self._socket.connect(_PREFIX + address)
            self._connected = True

    def is_cut(self) -> bool:
        try:
            return self._connected and not self._socket.recv(1)
        except OSError as error:
            return not isinstance(error, BlockingIOError)

    def close(self) -> None:
        self._socket.close()
