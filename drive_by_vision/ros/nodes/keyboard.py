"""Keys from the terminal in, a person's requests to the controller out."""

from __future__ import annotations

import os
import termios
import time
from contextlib import suppress

from builtin_interfaces.msg import Time

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.values import Command
from drive_by_vision.ros.base import OK, BaseNode
from drive_by_vision.ros.transport import supervision
from drive_by_vision.ros.transport.commands import subscribe_to_decisions
from drive_by_vision.safety.teleop import Keyboard, Request

_PERIOD = 0.03  # s
_INPUT_MODES, _LOCAL_MODES, _SPECIAL_KEYS = 0, 3, 6  # indexes among a terminal's attributes


class KeyboardNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("keyboard")
        self._keyboard = Keyboard(self.settings)
        self._request = supervision.request_publisher(self)
        self._shown = ""
        subscribe_to_decisions(self, self._on_decision)
        self._terminal = _Terminal()
        self._terminal.show(Keyboard.HELP)
        self.every(_PERIOD, self._tick)

    def close(self) -> None:
        self._request(Request("keyboard", driving=True, watched=False))  # a stop, and goodbye
        self._terminal.close()
        self.linger()

    def _tick(self) -> None:
        typed = self._terminal.read()
        if typed is None:
            self.finished = True
            return
        self._request(self._keyboard.read(typed, time.monotonic()))
        self.count_result()
        self.report(OK, "reading keys")

    def _on_decision(self, _stamp: Time, decision: Command) -> None:
        if (text := decision.reason or decision.state) != self._shown:
            self._shown = text
            self._terminal.show(f"car: {text}")


class _Terminal:
    """Gives keys one by one without echo, and never waits."""

    def __init__(self) -> None:
        try:
            # Launchers give a node no standard input, but it still has their terminal.
            self._descriptor = os.open("/dev/tty", os.O_RDWR | os.O_NONBLOCK)
            self._modes = termios.tcgetattr(self._descriptor)
        except (OSError, termios.error) as error:
            raise InputError("the keyboard needs a terminal; over ssh, use ssh -t") from error
        if os.tcgetpgrp(self._descriptor) != os.getpgrp():
            raise InputError("the keyboard cannot be read from the background")
        modes = termios.tcgetattr(self._descriptor)
        modes[_LOCAL_MODES] &= ~(termios.ICANON | termios.ECHO)
        # Ctrl-S and Ctrl-Z become keys that stop the car. After Ctrl-Z, keys would wait for Enter.
        modes[_INPUT_MODES] &= ~termios.IXON
        modes[_SPECIAL_KEYS][termios.VSUSP] = b"\0"
        # Flushed, so that what was typed ahead drives nothing.
        termios.tcsetattr(self._descriptor, termios.TCSAFLUSH, modes)

    def read(self) -> bytes | None:
        """None once the terminal has gone."""
        try:
            return os.read(self._descriptor, 4096) or None
        except BlockingIOError:
            return b""
        except OSError:
            return None

    def show(self, text: str) -> None:
        with suppress(OSError):
            os.write(self._descriptor, f"{text}\n".encode())

    def close(self) -> None:
        with suppress(termios.error):
            termios.tcflush(self._descriptor, termios.TCIFLUSH)  # or the shell gets the held key
            termios.tcsetattr(self._descriptor, termios.TCSANOW, self._modes)
        os.close(self._descriptor)
