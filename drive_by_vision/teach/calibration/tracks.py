"""Corners followed through a drive's raw pictures, in short windows that join end to end."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import cv2
import numpy as np

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.recordings import Frame
from drive_by_vision.vision.odometry.corners import MIN_CORNERS, Corners
from drive_by_vision.vision.thumbnails import thumbnail

LEGS = 4  # in a window, each from one view to the next
_CORNERS = 110  # in a window
_PIXELS = 320 * 240, 480 * 360  # of the pictures that corners are followed in, at least and most
_LEG_FLOW = 7.0  # pixels by which the nearer corners move in a leg
_STILL = 0.3  # pixels from one picture to the next
_LONGEST_LEG = 8  # pictures
_SAMPLED = 56  # windows whose pictures are kept
_FIRM = 0.25  # pixels squared, of a corner's error
_NO_IMAGE = np.zeros((0, 0), np.uint8)


@dataclass(frozen=True, eq=False)
class Windows:
    """Each array has a row for each window. A short one repeats its last view, with no corners."""

    frames: Array  # view: places in the drive's list of frames
    times: Array  # view
    pixels: Array  # view x corner x 2, in widths from the picture's middle; NaN once lost
    whitening: Array  # corner x 2 x 2; takes a miss in widths to standard deviations

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, rows: Array | slice) -> Windows:
        return Windows(*(getattr(self, one.name)[rows] for one in fields(self)))

    @classmethod
    def joined(cls, parts: list[Windows]) -> Windows:
        empty = cls(
            np.zeros((0, LEGS + 1), int),
            np.zeros((0, LEGS + 1)),
            np.zeros((0, LEGS + 1, _CORNERS, 2), np.float32),
            np.zeros((0, _CORNERS, 2, 2), np.float32),
        )
        names = [one.name for one in fields(cls)]
        return cls(*(np.concatenate([getattr(one, n) for one in [empty, *parts]]) for n in names))

    @property
    def has_leg(self) -> Array:
        return np.asarray(np.diff(self.frames) > 0)


class Tracks(NamedTuple):
    frames: list[Frame]  # without their images
    flow: Array  # pixels by which the view moved on the way to each frame; NaN where it was lost
    change: Array  # of its thumbnail, from 0 to about 1
    sees_near: Array  # whether firm corners were followed low in the picture
    windows: Windows
    pictures: dict[int, list[Image]]  # the views of some windows, from all over the drive

    @property
    def stands(self) -> Array:
        return np.asarray(self.flow < _STILL)

    @property
    def surely_stands(self) -> Array:
        """Over a bare floor, with nothing near, a moving car's view keeps still too."""
        return np.asarray(self.stands & self.sees_near)


def track_corners(frames: Iterable[Frame]) -> Tracks:
    kept: list[Frame] = []
    rows: list[tuple[float, float, bool]] = []
    collection = _Collection()
    window: _Window | None = None
    last = np.zeros(0)
    for frame in frames:
        picture = _working_picture(frame.image)
        view, small = _View(len(kept), frame.time, picture), thumbnail(picture)
        flow = window.follow(view) if window else math.nan
        change = 1 - float(small @ last) if small.shape == last.shape else 0.0
        rows.append((flow, change, window is not None and window.sees_near))
        if window is None or math.isnan(flow):
            collection.add(window)
            window = _Window(Corners(picture, _CORNERS), view)
        elif window.is_full or (flow < _STILL and window.has_moved):
            collection.add(window)
            window.corners.renew(np.zeros(len(window.corners.pixels), bool))
            window = _Window(window.corners, view)
        kept.append(replace(frame, image=_NO_IMAGE))
        last = small
    collection.add(window)
    flows, changes, near = np.reshape(rows, (-1, 3)).T
    windows = Windows.joined(collection.windows)
    return Tracks(kept, flows, changes, near > 0, windows, collection.sample())


def _working_picture(image: Image) -> Image:
    grey = image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
    scale = math.sqrt(min(max(grey.size, _PIXELS[0]), _PIXELS[1]) / grey.size)
    size = tuple(max(round(side * scale), 32) for side in grey.shape[::-1])
    return cv2.resize(grey, size, interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC)


class _View(NamedTuple):
    frame: int
    time: float
    picture: Image


class _Window:
    def __init__(self, corners: Corners, view: _View) -> None:
        self.corners = corners
        self._latest = view, corners.pixels.copy()
        self._views = [self._latest]
        self.has_moved = self.is_full = self.sees_near = False

    def follow(self, view: _View) -> float:
        """Gives the flow since the last picture."""
        corners, (last, last_pixels) = self.corners, self._views[-1]
        if view.picture.shape != last.picture.shape or not corners.follow(view.picture):
            return math.nan
        pixels, alive = corners.pixels.copy(), corners.alive
        flow, since_view = (
            float(np.quantile(np.linalg.norm(pixels - earlier, axis=1)[alive], 0.8))
            for earlier in (self._latest[1], last_pixels)
        )
        self._latest = view, pixels
        self.has_moved |= flow >= _STILL
        is_firm = np.trace(corners.covariances, axis1=1, axis2=2) < 2 * _FIRM
        self.sees_near = (is_firm & (pixels[:, 1] > 0.65 * len(view.picture))).sum() >= 8
        # The first leg is short, since the nearest ground is soon out of sight.
        share = 1.0 if len(self._views) > 1 else 0.25
        if not self.has_moved:
            self._views = [self._latest]
        elif since_view > share * _LEG_FLOW or view.frame - last.frame >= share * _LONGEST_LEG:
            self._views.append(self._latest)
        is_thin = alive.sum() < max(0.25 * len(alive), 1.3 * MIN_CORNERS)
        self.is_full = is_thin or len(self._views) > LEGS
        return flow

    def finish(self) -> tuple[Windows, list[Image]]:
        views, seen = zip(
            *self._views, *[self._latest] * (self._latest is not self._views[-1]), strict=True
        )
        (height, width), count = views[0].picture.shape, len(self.corners.pixels)
        pixels = np.full((LEGS + 1, _CORNERS, 2), np.nan, np.float32)
        pixels[: len(views), :count] = (
            np.array(seen) - [(width - 1) / 2, (height - 1) / 2]
        ) / width
        whitening = np.zeros((_CORNERS, 2, 2), np.float32)
        whitening[:count] = width * np.linalg.inv(np.linalg.cholesky(self.corners.covariances))
        frames, times, pictures = zip(*views, *views[-1:] * (LEGS + 1 - len(views)), strict=True)
        return Windows(np.array([frames]), np.array([times]), pixels[None], whitening[None]), list(
            pictures
        )


class _Collection:
    """All windows, and the pictures of evenly spread ones, however long the drive."""

    def __init__(self) -> None:
        self.windows: list[Windows] = []
        self._pictures: list[tuple[int, list[Image]]] = []
        self._offered, self._stride = 0, 1

    def add(self, window: _Window | None) -> None:
        if window is None or not window.has_moved:
            return
        row, pictures = window.finish()
        is_alike = not self._pictures or pictures[0].shape == self._pictures[0][1][0].shape
        if row.has_leg.sum() > 1 and is_alike:
            if self._offered % self._stride == 0:
                self._pictures.append((len(self.windows), pictures))
            if len(self._pictures) > 2 * _SAMPLED:
                self._pictures, self._stride = self._pictures[::2], 2 * self._stride
            self._offered += 1
        self.windows.append(row)

    def sample(self) -> dict[int, list[Image]]:
        count = len(self._pictures)
        return dict(
            self._pictures[n] for n in np.linspace(0, count - 1, min(count, _SAMPLED), dtype=int)
        )
