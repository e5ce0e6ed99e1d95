"""The detector on a thread of its own, so that steering in one process never waits for it."""

from __future__ import annotations

import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from drive_by_vision.core.detections import Detections
from drive_by_vision.core.values import CameraFrame, Event
from drive_by_vision.safety import events

_log = logging.getLogger(__name__)


class Background:
    def __init__(
        self, step: Callable[[CameraFrame], Detections], *, waits: bool, timeout: float
    ) -> None:
        """With `waits`, each picture is looked at, and answered exactly one step later."""
        self._step, self._waits, self._timeout = step, waits, timeout
        self._thread = ThreadPoolExecutor(1, "dbv-detector")
        self._looking: Future[Detections] | None = None
        self._failure: Event | None = None
        self._began = 0.0

    def step(self, frame: CameraFrame) -> Detections | None:
        """An earlier picture's result, if one is ready. While it is busy, pictures are skipped."""
        if self._looking and not (self._waits or self._looking.done()):
            if frame.time - self._began > self._timeout:
                self._report(events.DETECTOR_SILENT(self._timeout))
            return None
        result = self._looking.result() if self._looking else None
        if result and result.event:
            self._report(result.event)
        # A camera's driver may write the next frame into the same buffer.
        self._looking = self._thread.submit(self._step, replace(frame, image=frame.image.copy()))
        self._began = frame.time
        return result

    def _report(self, event: Event) -> None:
        if event != self._failure:
            self._failure = event
            _log.warning("%s", event.reason)
