"""The thread for all that takes time: each picture's work, and jobs on the objects that do it."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable

from drive_by_vision.core.settings.source import SourceSettings
from drive_by_vision.hardware.camera import Capture, Shot

_MOST_JOBS = 3000  # a minute of commands, after which a worker that hangs forgets the oldest
_TO_END = 2.0  # s


class Worker:
    """While it is busy, pictures are skipped. An exception ends it, and is kept as `failure`."""

    def __init__(self, source: SourceSettings, on_shot: Callable[[Shot], None]) -> None:
        self.failure: Exception | None = None
        self._on_shot, self._is_closing = on_shot, False
        self._jobs: deque[Callable[[], None]] = deque(maxlen=_MOST_JOBS)
        self._wake = threading.Event()
        self.camera = Capture(source, self._wake.set)
        self._thread = threading.Thread(target=self._work, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def post(self, job: Callable[[], None]) -> None:
        self._jobs.append(job)
        self._wake.set()

    def close(self) -> None:
        self._is_closing = True
        self._wake.set()
        self.camera.close()
        if self._thread.is_alive():
            self._thread.join(_TO_END)

    def _work(self) -> None:
        try:
            while self._wake.wait() and not self._is_closing:
                self._wake.clear()
                while self._jobs:
                    self._jobs.popleft()()
                if shot := self.camera.take():
                    self._on_shot(shot)
        except Exception as error:
            self.failure = error
