"""An Uno on a pseudo-terminal. It runs the real sketch, compiled for this computer."""

import atexit
import ctypes
import fcntl
import itertools
import shutil
import struct
import subprocess
import tempfile
import termios
import time
from functools import cache
from pathlib import Path

from stand_in_boards import StandInBoard

SKETCH = Path(__file__).resolve().parents[2] / "firmware/dbv_servo/dbv_servo.ino"
_copies = itertools.count()


@cache
def compiled():
    library = Path(tempfile.mkdtemp(prefix="sketch")) / "sketch.so"
    atexit.register(shutil.rmtree, library.parent)
    flags = ["-std=c++17", "-Wall", "-Werror", "-shared", "-fPIC", "-fno-gnu-unique", "-x", "c++"]
    shim = Path(__file__).with_name("arduino")
    subprocess.run(["g++", *flags, "-I", shim, "-o", library, SKETCH], check=True)
    return library


class Sketch:
    """Freshly started, with variables of its own."""

    def __init__(self):
        copy = shutil.copy(compiled(), compiled().with_name(f"{next(_copies)}.so"))
        self._library = ctypes.CDLL(str(copy))
        self._library.run.restype = ctypes.c_char_p

    def run(self, milliseconds, data=b""):
        """What it prints, given those bytes at that time."""
        ctypes.c_uint32.in_dll(self._library, "clock_ms").value = milliseconds
        return self._library.run(bytes(data), len(data))

    @property
    def pulses(self):
        pins = (ctypes.c_int * 14).in_dll(self._library, "pulses")
        return pins[9] or None, pins[10] or None


class StandInArduino(StandInBoard):
    """Opening the port resets it. Its timeout is the sketch's, and cannot be turned off."""

    protocol = "arduino"
    boot_time = 0.2  # s in the bootloader; a real one takes longer

    def plug_in(self):
        with self._lock:
            super().plug_in()
            fcntl.ioctl(self._ends[0], termios.TIOCPKT, struct.pack("i", 1))

    def brown_out(self, boot_time=0.0):
        with self._lock:
            self._sketch, self._starts_at = Sketch(), time.monotonic() + boot_time
            self._steering_pulse = self._throttle = None
            self._failsafe = False

    def _power_on(self):
        self.sent_to_the_bootloader = bytearray()
        self.brown_out()

    def _read(self):
        """A pseudo-terminal has no DTR line, but tells of the flush that comes with opening."""
        packet = super()._read()
        if packet and packet[0] & termios.TIOCPKT_FLUSHREAD:
            self.brown_out(self.boot_time)
        return packet[1:]

    def _work(self, now):
        data, self._input = self._input, bytearray()
        if now < self._starts_at:
            self.sent_to_the_bootloader += data
            return
        if said := self._sketch.run(int((now - self._starts_at) * 1000), data):
            self.send(said)
            self._failsafe = said.endswith(b"timeout\r\n")
        self._steering_pulse, self._throttle = self._sketch.pulses
        self._record()
