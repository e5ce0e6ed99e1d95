"""A process that cuts the throttle when the bridge dies or hangs, and the bridge's end of it.

The bridge sends a byte before each output, and the process answers each. So either one notices
when the other has ended or stands still, and either one can write neutral by itself.
"""

from __future__ import annotations

import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from drive_by_vision.hardware.pwm import Duties

_BEAT, _HAS_CUT = b".", b"!"
_MOST_PER_READ = 4096  # bytes
_RETRY_EVERY = 0.01  # s
_RETRY_FOR = 10.0  # s after the bridge has gone, if the bus is down
# A terminal or a service manager sends these to every process. This one must be the last to go.
_IGNORED = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP)


class Watchdog:
    """Its faults are `OSError`s. The process holds the descriptor `lock` while it runs."""

    def __init__(self, neutral: Duties, timeout: float, lock: int) -> None:
        self.is_watching = False
        self._timeout = timeout
        self._unanswered_since: float | None = None
        self._line, far_end = socket.socketpair()
        paths = (os.environ.get("PYTHONPATH"), str(Path(__file__).parents[__name__.count(".")]))
        with far_end:
            self._process = subprocess.Popen(
                [sys.executable, "-m", __name__, pickle.dumps((neutral, timeout)).hex()],
                stdin=far_end.fileno(),
                stdout=subprocess.DEVNULL,
                pass_fds=[lock],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))},
                start_new_session=True,  # out of reach of a signal to the bridge's process group
            )
        self._line.setblocking(False)

    def feed(self) -> None:
        with suppress(BlockingIOError, ConnectionError):  # `has_cut` tells of both
            self._line.send(_BEAT, socket.MSG_NOSIGNAL)
        self._unanswered_since = self._unanswered_since or time.monotonic()

    def has_cut(self) -> bool:
        """Whether it has cut the throttle since the last call. Raises if it no longer could."""
        waited = time.monotonic() - (self._unanswered_since or time.monotonic())
        try:
            answers = self._line.recv(_MOST_PER_READ)
        except BlockingIOError:
            if self.is_watching and waited > self._timeout:
                raise OSError("its watchdog process hangs") from None
            return False
        except ConnectionError:
            answers = b""
        if not answers:
            raise OSError("its watchdog process has died")
        self.is_watching, self._unanswered_since = True, None
        return _HAS_CUT in answers

    def close(self, *, is_neutral: bool) -> None:
        """Unless the outputs are neutral, the process stays to go on trying."""
        if is_neutral:
            self._process.kill()
            self._process.wait()
        else:
            threading.Thread(target=self._process.wait, daemon=True).start()
        self._line.close()


def _watch(line: socket.socket, neutral: Duties, timeout: float) -> None:
    """Returns when the bridge has gone."""
    answer = _BEAT
    line.settimeout(timeout)
    while True:
        try:
            if not line.recv(_MOST_PER_READ):
                return
            line.send(answer)
            answer = _BEAT
            line.settimeout(timeout)
        except TimeoutError:
            # Over and over, since the bridge may have stopped just before it wrote a throttle.
            _cut(neutral)
            answer = _HAS_CUT
            line.settimeout(_RETRY_EVERY)


def _cut(neutral: Duties) -> bool:
    try:
        for chip, duties in neutral.items():
            chip.write(duties)
    except OSError:
        return False
    return True


def _main() -> None:
    for number in _IGNORED:
        signal.signal(number, signal.SIG_IGN)
    with suppress(OSError):  # it helps on a busy computer, but takes a privilege
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    neutral, timeout = pickle.loads(bytes.fromhex(sys.argv[1]))
    if not _cut(neutral):
        return  # the bridge must not rely on a watchdog that cannot reach the outputs
    try:
        with suppress(ConnectionError):
            _watch(socket.socket(fileno=sys.stdin.fileno()), neutral, timeout)
    finally:
        deadline = time.monotonic() + _RETRY_FOR
        while not _cut(neutral) and time.monotonic() < deadline:
            time.sleep(_RETRY_EVERY)


if __name__ == "__main__":
    _main()
