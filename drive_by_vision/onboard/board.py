"""The servo bridge in a process of its own, so that its watchdog runs whatever the host does.

Neither side ever waits for the other. Both read the same steady clock.
"""

from __future__ import annotations

import pickle
import select
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import Any, NamedTuple

from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Command, moves
from drive_by_vision.hardware import ServoBridge
from drive_by_vision.hardware.bridge import BridgeStatus
from drive_by_vision.hardware.receiver import Receiver
from drive_by_vision.onboard import END_SIGNALS

_ENGAGE = "engage"
_LONGEST_MESSAGE = 1 << 17  # bytes; the settings take a few thousand
_TO_END = 5.0  # s


class Reading(NamedTuple):
    time: float
    status: BridgeStatus
    speed: float | None  # m/s, as a VESC measures it
    receiver: Receiver | None


class BoardProcess:
    """Raises InputError for settings that do not fit the board."""

    def __init__(self, settings: Settings) -> None:
        ServoBridge(settings)  # checks them, and opens nothing until it ticks
        self._line, far_end = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with far_end:
            self._process = subprocess.Popen(
                [sys.executable, "-c", f"from {__name__} import serve; serve()"],
                stdin=far_end.fileno(),
                start_new_session=True,  # Ctrl-Z must not freeze the watchdog too
            )
        _send(self._line, settings)

    @property
    def exit_code(self) -> int | None:
        return self._process.poll()

    def command(self, command: Command) -> None:
        _send(self._line, command)

    def engage(self) -> None:
        _send(self._line, _ENGAGE)

    def readings(self) -> Iterator[Reading]:
        """Those that have come since the last call; one for each tick of the bridge."""
        with suppress(EOFError):
            yield from _received(self._line)

    def close(self) -> None:
        """Returns once the bridge has left neutral, or else has been left to the failsafe."""
        self._line.close()
        self._process.send_signal(signal.SIGCONT)
        try:
            self._process.wait(_TO_END)
        except subprocess.TimeoutExpired:
            self._process.kill()


def serve() -> None:
    """The process itself. It ends with neutral when the host has gone, or on a signal."""
    signals: list[int] = []
    for number in END_SIGNALS:
        signal.signal(number, lambda number, _frame: signals.append(number))
    line = socket.socket(fileno=sys.stdin.fileno())
    settings = pickle.loads(line.recv(_LONGEST_MESSAGE))
    due, was_moving = 0.0, False
    with closing(ServoBridge(settings)) as bridge, suppress(EOFError):
        while not signals:
            select.select([line], [], [], max(due - time.monotonic(), 0))
            for message in _received(line):
                if message == _ENGAGE:
                    bridge.engage()
                elif time.monotonic() - message.time < settings.servo.timeout:  # not a backlog
                    bridge.command(message.speed, message.steering, message.yaw_rate)
                    is_moving = moves(message)
                    if was_moving and not is_moving:
                        due = 0.0  # a stop does not wait its turn
                    was_moving = is_moving
            if (now := time.monotonic()) >= due:
                due = now + bridge.period
                bridge.tick()
                _send(line, Reading(now, bridge.status, bridge.measured_speed, bridge.receiver))


def _send(line: socket.socket, message: object) -> None:
    with suppress(OSError):  # the other side hangs, or one of the two has closed
        line.send(pickle.dumps(message), socket.MSG_DONTWAIT | socket.MSG_NOSIGNAL)


def _received(line: socket.socket) -> Iterator[Any]:
    """Raises EOFError once the other side has gone."""
    try:
        while data := line.recv(_LONGEST_MESSAGE, socket.MSG_DONTWAIT):
            yield pickle.loads(data)
    except BlockingIOError:
        return
    except ConnectionError:
        pass
    raise EOFError
