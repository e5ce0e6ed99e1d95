"""An H.264 MP4 that browsers play."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from drive_by_vision.core.arrays import Image
from drive_by_vision.core.files import replacing

_TICKS = 1000  # to a second
_LONGEST_GAP = 1.0  # s; a pause or a jump of the clock is cut


@contextmanager
def video_writer(path: Path) -> Iterator[Callable[[Image, float], None]]:
    """Yields `write(image, time)`. The first image sets the size, which must be even."""
    with replacing(path) as scratch:
        scratch.touch()
        with av.open(str(scratch), "w", "mp4", options={"movflags": "+faststart"}) as container:
            encoder = _Encoder(container)
            yield encoder.write
            encoder.flush()


class _Encoder:
    def __init__(self, container: Any) -> None:
        self._container = container
        self._stream: Any = None
        self._tick, self._time = -1, 0.0

    def write(self, image: Image, time: float) -> None:
        if self._stream is None:
            options = {"preset": "superfast", "crf": "28", "threads": "1"}
            self._stream = self._container.add_stream("libx264", rate=30, options=options)
            self._stream.height, self._stream.width = image.shape[:2]
            self._stream.pix_fmt = "yuv420p"
            self._stream.codec_context.time_base = Fraction(1, _TICKS)
            self._time = time
        self._tick += max(1, round(min(time - self._time, _LONGEST_GAP) * _TICKS))
        self._time = time
        frame = av.VideoFrame.from_ndarray(image, format="bgr24")
        frame.pts, frame.time_base = self._tick, Fraction(1, _TICKS)
        self._container.mux(self._stream.encode(frame))

    def flush(self) -> None:
        if self._stream is not None:
            self._container.mux(self._stream.encode(None))
