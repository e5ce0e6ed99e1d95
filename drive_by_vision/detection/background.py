"""A Lookout on a thread of its own, so that steering never waits for it."""

from __future__ import annotations

import logging
from concurrent.futures import Future, ThreadPoolExecutor

from drive_by_vision.core.arrays import Image
from drive_by_vision.core.sightings import Outlook, silence_in_words
from drive_by_vision.detection.lookout import Lookout

_log = logging.getLogger(__name__)


class BackgroundLookout:
    def __init__(self, lookout: Lookout, *, waits: bool, timeout: float) -> None:
        """With `waits`, each picture is looked at, and answered exactly one step later."""
        self._lookout, self._waits, self._timeout = lookout, waits, timeout
        self._thread = ThreadPoolExecutor(1, "dbv-detector")
        self._looking: Future[Outlook] | None = None
        self._failure, self._began = "", 0.0

    def step(self, image: Image, time: float) -> Outlook | None:
        """An earlier picture's outlook, if one is ready. While it is busy, pictures are skipped."""
        if self._looking and not (self._waits or self._looking.done()):
            if time - self._began > self._timeout:
                self._report(silence_in_words(self._timeout))
            return None
        outlook = self._looking.result() if self._looking else None
        # A camera's driver may write the next frame into the same buffer.
        self._looking = self._thread.submit(self._look, image.copy(), time)
        self._began = time
        return outlook

    def _look(self, image: Image, time: float) -> Outlook:
        try:
            return self._lookout.step(image, time)
        except Exception as error:  # a user's model may fail in any way
            return Outlook(time, reason=self._report(f"the detector failed: {error}"))

    def _report(self, reason: str) -> str:
        if reason != self._failure:
            self._failure = reason
            _log.warning("%s", reason)
        return reason
