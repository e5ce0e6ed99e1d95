"""Live frames from a V4L2 device, a stream or a file, reopened whenever they stop."""

from __future__ import annotations

import itertools
import math
import re
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import cv2

from drive_by_vision.core.arrays import Image
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings.source import SourceSettings

_RETRY = 0.5  # s
_OPEN_TIMEOUT = 5.0  # s
_LEAST_WAIT = 0.002  # s; a frame that came sooner was lying in a buffer
_HICCUP = 3.0  # usual gaps; the frame that ends a longer one was held up on its way
_STALL = 0.3  # s; a longer hiccup may be followed by a backlog
_STEADY = 3  # frames waited for in a row that show its end; one may be a mere pause in it


class Shot(NamedTuple):
    image: Image
    taken: float  # s, on time.monotonic()


class Capture:
    """Reads on its own thread and keeps one frame, so a slow consumer never builds a queue."""

    def __init__(self, source: SourceSettings, on_frame: Callable[[], None]) -> None:
        self.name = re.sub(r"(?<=://).*@|\?.*", "", source.device)  # logs must not hold passwords
        self.problem = ""
        self._source, self._on_frame = source, on_frame
        self._is_stream = "://" in source.device
        self._is_file = not (
            self._is_stream
            or source.device.isdecimal()
            or (source.device.startswith("/dev/") and not Path(source.device).is_file())
        )
        if self._is_file:
            self._check_file()
        self._newest: list[Shot] = []
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_reading, daemon=True)
        self._thread.start()

    def take(self) -> Shot | None:
        """The newest frame, once."""
        newest = self._newest
        return newest.pop() if newest else None

    def close(self) -> None:
        self._closing.set()
        self._thread.join(self._source.timeout + _RETRY)

    def _check_file(self) -> None:
        if not Path(self._source.device).is_file():
            raise InputError(f"{self.name}: no such video file, device or stream URL")
        capture = self._open()
        readable = capture.grab()
        capture.release()
        if not readable:
            raise InputError(f"{self.name}: is not a video that can be read")

    def _keep_reading(self) -> None:
        while not self._closing.is_set():
            capture = self._open()
            opened = capture.isOpened()
            for taken in self._paced(capture) if self._is_file else self._live(capture):
                if self._closing.is_set():
                    break
                decoded, image = capture.retrieve()
                if decoded:
                    self._newest, self.problem = [Shot(image, taken)], ""
                    self._on_frame()
            capture.release()
            if not (self._is_file and opened):
                cause = "stopped sending" if opened else "cannot be opened"
                self.problem = f"{self.name}: {cause}; trying again"
                self._closing.wait(_RETRY)
            elif not self._source.loop:
                self.problem = f"{self.name}: has ended"
                return

    def _open(self) -> cv2.VideoCapture:
        source = self._source
        if self._is_file or self._is_stream:
            options = [cv2.CAP_PROP_OPEN_TIMEOUT_MSEC, round(_OPEN_TIMEOUT * 1000)]
            options += [cv2.CAP_PROP_READ_TIMEOUT_MSEC, round(source.timeout * 1000)]
            if hasattr(cv2, "CAP_PROP_N_THREADS"):  # each decoding thread holds a frame back
                options += [cv2.CAP_PROP_N_THREADS, 1]
            return cv2.VideoCapture(source.device, cv2.CAP_FFMPEG, options)
        device = f"/dev/video{source.device}" if source.device.isdecimal() else source.device
        if not Path(device).exists():  # or OpenCV warns at every try, and buries other messages
            return cv2.VideoCapture()
        capture = cv2.VideoCapture(device, cv2.CAP_V4L2)
        if source.format != "auto":
            capture.set(cv2.CAP_PROP_FOURCC, int.from_bytes(source.format.encode(), "little"))
        capture.set(cv2.CAP_PROP_FRAME_WIDTH, source.width)
        capture.set(cv2.CAP_PROP_FRAME_HEIGHT, source.height)
        capture.set(cv2.CAP_PROP_FPS, source.frame_rate)
        capture.set(cv2.CAP_PROP_BUFFERSIZE, 2)  # with 1, many cameras halve their rate
        return capture

    def _live(self, capture: cv2.VideoCapture) -> Iterator[float]:
        """When each fresh frame came. Only a frame that had to be waited for is known to be."""
        previous, usual_gap, owed = time.monotonic(), math.inf, 0
        while not self._closing.is_set():
            asked, worked = time.monotonic(), time.thread_time()
            if not capture.grab():
                return
            now = time.monotonic()
            gap, previous = now - previous, now
            if gap > self._source.timeout and usual_gap < math.inf:
                return  # reopening throws away whatever piled up meanwhile
            was_buffered = now - asked - (time.thread_time() - worked) < _LEAST_WAIT
            if gap > max(_STALL, _HICCUP * usual_gap) or (owed and was_buffered):
                owed = _STEADY
            if was_buffered:
                continue
            owed = max(owed - 1, 0)
            if not owed and gap < _HICCUP * usual_gap < math.inf:
                yield now
            usual_gap = gap if usual_gap == math.inf else 0.8 * usual_gap + 0.2 * gap

    def _paced(self, capture: cv2.VideoCapture) -> Iterator[float]:
        """A file plays at its own rate, and frames that are overdue are skipped."""
        rate = capture.get(cv2.CAP_PROP_FPS)
        period = 1 / (rate if 0 < rate < 1000 else self._source.frame_rate)
        start = time.monotonic()
        for index in itertools.count(1):
            due = start + index * period
            if not capture.grab() or self._closing.wait(due - time.monotonic()):
                return
            if time.monotonic() - due < period:
                yield due
