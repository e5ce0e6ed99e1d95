"""Sightings of a checkerboard, from a live camera, a recording or one picture."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.hardware.calibration.checkerboard import Checkerboard
from drive_by_vision.hardware.camera import Capture
from drive_by_vision.recordings import open_drive
from drive_by_vision.recordings.pictures import PICTURE_SUFFIXES, read_picture

LIVE_SECONDS = 90.0
_FRAME_WITHIN = 10.0  # s
_MOST_FRAMES = 20_000  # in a recording
_MOST_SEARCHED = 150  # of them, evenly spread


class PictureSource:
    def __init__(self, given: str | None, settings: Settings) -> None:
        self._where, self._settings = given or settings.source.device, settings
        where, is_stream = self._where, "://" in self._where
        names_a_device = where.isdecimal() or where.startswith("/dev/")
        is_recording = not is_stream and (Path(where).is_file() or Path(where).is_dir())
        self.is_live = is_stream or (names_a_device and not is_recording)
        self.name = "the stream" if is_stream else where  # a URL may hold a password

    def sightings(
        self, board: Checkerboard, find: Callable[[Image], Array | None], pause: float = 0.0
    ) -> Generator[tuple[Array, tuple[int, int]], None, None]:
        """The corners, and the picture's width and height. There is at least one, or an error."""
        seen_size, searched = None, 0
        with closing(self._live() if self.is_live else self._recorded()) as pictures:
            for image in pictures:
                searched += 1
                if (corners := find(image)) is None:
                    continue
                size = (image.shape[1], image.shape[0])
                if seen_size not in (None, size):
                    raise InputError(
                        f"{self.name}: its pictures differ in size: {seen_size}, {size}"
                    )
                seen_size = size
                yield corners, size
                time.sleep(pause if self.is_live else 0.0)
        if seen_size is None:
            raise InputError(
                f"{self.name}: no whole board of {board.columns}x{board.rows} inner corners shows "
                f"in {searched} pictures; bring it nearer, or count where four squares meet and "
                "give that as --corners"
            )

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Errors from within the block name this source."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from error

    def _recorded(self) -> Generator[Image, None, None]:
        path = Path(self._where)
        if path.suffix.lower() in PICTURE_SUFFIXES:
            yield read_picture(path)
            return
        drive = open_drive(path, self._settings)
        if drive.frame_count > _MOST_FRAMES:
            raise InputError(f"{path}: has more than the limit of {_MOST_FRAMES} frames")
        stride = max(math.ceil(drive.frame_count / _MOST_SEARCHED), 1)
        yield from (frame.image for frame in islice(drive, 0, _MOST_FRAMES, stride))

    def _live(self) -> Generator[Image, None, None]:
        # Opened just as for driving, since another camera mode may crop the sensor.
        source = replace(self._settings.source, device=self._where)
        with closing(Capture(source, on_frame=lambda: None)) as capture:
            started = last_frame = time.monotonic()
            while time.monotonic() - started < LIVE_SECONDS:
                if shot := capture.take():
                    yield shot.image
                    last_frame = time.monotonic()
                elif time.monotonic() - last_frame > _FRAME_WITHIN:
                    raise InputError(capture.problem or f"{self.name}: sends no pictures")
                else:
                    time.sleep(0.01)
