"""The keyboard node on a pseudo-terminal."""

import os
import subprocess
import sys
import termios
from contextlib import suppress

KEYBOARD = [sys.executable, "-m", "drive_by_vision.nodes", "keyboard"]
# As a launcher starts a node: the terminal is its session's, and not on its standard input.
IN_TERMINAL = """
import os, sys
os.open(sys.argv[1], os.O_RDWR)
os.execv(sys.argv[2], sys.argv[2:])
"""


class Terminal:
    def __init__(self, environment, *arguments):
        self._near, self._far = os.openpty()
        os.set_blocking(self._near, False)
        self._screen = b""
        self.type(b"9www")  # before the node starts
        command = [sys.executable, "-c", IN_TERMINAL, os.ttyname(self._far), *KEYBOARD, *arguments]
        self.process = subprocess.Popen(
            command, env=environment, stdin=subprocess.DEVNULL, start_new_session=True
        )

    def type(self, keys):
        os.write(self._near, keys)

    def shows(self, words):
        with suppress(BlockingIOError):
            self._screen += os.read(self._near, 65536)
        return words.encode() in self._screen

    def echoes(self):
        return bool(termios.tcgetattr(self._far)[3] & termios.ECHO)

    def hang_up(self):
        if self._near is not None:
            os.close(self._near)
            os.close(self._far)
        self._near = None

    def close(self):
        self.process.kill()
        self.process.wait()
        self.hang_up()
