"""The lens and the camera's mounting, from pictures of a checkerboard."""

from __future__ import annotations

import argparse
import math
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from drive_by_vision.cli.dialogue import Findings, confirm, number, say
from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.core.settings import Settings
from drive_by_vision.hardware.calibration.checkerboard import (
    Checkerboard,
    find_mounting,
    find_on_ground,
)
from drive_by_vision.hardware.calibration.lens import fit_lens
from drive_by_vision.hardware.camera import Capture, is_live
from drive_by_vision.recordings import open_drive
from drive_by_vision.recordings.pictures import PICTURE_SUFFIXES, read_picture

_LENS_VIEWS, _GROUND_VIEWS = 25, 5
_LIVE_PAUSE = 1.0  # s between views, in which a hand can move the board
_DISTINCT = 0.04  # widths that the corners must move to make a new view
_GOOD_REACH = 0.7  # of the way from the picture's middle to its corners
_NOTICEABLE = math.radians(2)
LIVE_SECONDS = 90.0
_FRAME_WITHIN = 10.0  # s
_MOST_FRAMES = 20_000  # in a recording
_MOST_SEARCHED = 150  # of them, evenly spread


def intrinsics(settings: Settings, args: argparse.Namespace) -> Findings:
    source, board = PictureSource(args.pictures, settings), Checkerboard(*args.corners)
    live = source.is_live
    if live:
        say("Move the board slowly through the whole picture, edges too, tilting it as you go.")
        if not confirm(f"Take pictures from {source.name} for up to {LIVE_SECONDS:g} s?"):
            say("Skipped.")
            return
    views: list[Array] = []
    with closing(source.sightings(board, board.find, _LIVE_PAUSE)) as sightings:
        for corners, size in sightings:
            if all(_apart(corners, view) > _DISTINCT * size[0] for view in views):
                views.append(corners)
                say(f"View {len(views)}" + (f" of {_LENS_VIEWS}" if live else ""))
            if live and len(views) == _LENS_VIEWS:
                break
    spread = np.linspace(0, len(views) - 1, min(len(views), _LENS_VIEWS)).round().astype(int)
    with source.blamed():
        fit = fit_lens(board.points(), [views[index] for index in spread], size, args.lens)
    say(f"{fit.lens.model} fits {len(fit.views)} views to {fit.error:.2f} pixels.")
    if fit.reach < _GOOD_REACH:
        say("Warning: the board never came near the picture's corners; the lens is a guess there.")
    yield fit.settings()


def mounting(settings: Settings, args: argparse.Namespace) -> Findings:
    source = PictureSource(args.ground_pictures, settings)
    if not settings.camera.distortion:
        say("Warning: the lens seems uncalibrated. A wrong camera.hfov gives a wrong mounting.")
    if source.is_live:
        say("Lay the board flat on the ground ahead of the car, square to it and wholly in view.")
        if not confirm(f"Take pictures from {source.name}?"):
            say("Skipped.")
            return
    board = Checkerboard(*args.corners)

    def find(image: Image) -> Array | None:
        lens = Intrinsics.from_settings(settings.camera, image.shape[1], image.shape[0])
        return find_on_ground(board, image, lens)

    with closing(source.sightings(board, find)) as sightings:
        views, sizes = zip(*islice(sightings, _GROUND_VIEWS), strict=True)
    square = number("Side of one square in millimetres", 5, 1000) / 1000
    lens = Intrinsics.from_settings(settings.camera, *sizes[0])
    with source.blamed():
        found = find_mounting(replace(board, square=square), views, lens)
    reach = 3 * settings.vehicle.wheelbase  # a lens further from the axle is a slip of the unit
    distance = number(
        "Metres from the rear axle, forwards to the nearest row of inner corners",
        max(found.gap - reach, 0.0),
        found.gap + reach,
    )
    if abs(found.roll) > _NOTICEABLE:
        say(f"Warning: the camera is rolled by {math.degrees(found.roll):.1f} degrees; level it.")
    if abs(found.yaw) > _NOTICEABLE:
        say(
            f"Warning: the camera points {math.degrees(abs(found.yaw)):.1f} degrees "
            f"{'left' if found.yaw > 0 else 'right'} of the board's lines; straighten one of them."
        )
    yield {
        "camera.height": found.height,
        "camera.pitch": found.pitch,
        "camera.forward": distance - found.gap,
    }


def _apart(corners: Array, other: Array) -> float:
    """Pixels between two views; a board looks the same when turned half round."""
    return min(float(np.linalg.norm(corners - o, axis=1).mean()) for o in (other, other[::-1]))


class PictureSource:
    def __init__(self, given: str | None, settings: Settings) -> None:
        self._where, self._settings = given or settings.source.device, settings
        self.is_live = is_live(self._where)
        self.name = "the stream" if "://" in self._where else self._where  # it may hold a password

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
