"""Corners of one picture, followed through those after it."""

from __future__ import annotations

from typing import Any

import cv2
import numpy as np

from drive_by_vision.core.arrays import Array, Image

MIN_CORNERS = 20
_WANTED = 350
_WINDOW = 16  # pixels
_BEST = 0.2  # pixels; no corner is followed better
_EDGE = 0.08  # firmness along over that across, below which a corner slides
_GRAIN = 2.0  # grey levels by which a patch changes from picture to picture
_CELLS = 1500  # of a picture, each with room for one corner
_ROUND_TRIP = 0.7  # pixels by which a corner that is followed there and back may miss
_FLOW: dict[str, Any] = {
    "winSize": (_WINDOW, _WINDOW),
    "maxLevel": 4,
    "criteria": (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 12, 0.02),
    "flags": cv2.OPTFLOW_USE_INITIAL_FLOW,
}


class Corners:
    """`pixels` has a row for each corner of the last `renew`, which is NaN once it is lost."""

    def __init__(self, picture: Image, wanted: int = _WANTED) -> None:
        self._wanted = wanted
        self._equalizer = cv2.createCLAHE(3.0, (4, 4))
        self._raw, self._picture = picture, self._equalizer.apply(picture)
        self.pixels: Array = np.zeros((0, 2), np.float32)
        self.renew(np.zeros(0, bool))

    @property
    def alive(self) -> Array:
        alive: Array = np.isfinite(self.pixels[:, 0])
        return alive

    def renew(self, keep: Array) -> None:
        """Those that are kept come first, and new ones fill the room between them."""
        kept = self.pixels[keep]
        spacing = round(np.sqrt(self._picture.size / _CELLS * _WANTED / self._wanted))
        free = np.full_like(self._picture, 255)
        for column, row in np.rint(kept).astype(int).tolist():
            cv2.circle(free, (column, row), spacing, (0,), -1)
        found = cv2.goodFeaturesToTrack(self._picture, 2 * self._wanted, 0.005, spacing, mask=free)
        pixels = kept if found is None else np.vstack([kept, found.reshape(-1, 2)])
        structures = _structures(self._raw, pixels)
        weak, strong = np.linalg.eigvalsh(structures).T
        chosen = np.flatnonzero((weak > _EDGE * strong) | (np.arange(len(pixels)) < len(kept)))
        chosen = chosen[: max(self._wanted, len(kept))]
        change = _GRAIN**2 + 0.01 * (weak + strong)
        covariances = np.linalg.inv(structures) * change[:, None, None] + _BEST**2 * np.eye(2)
        self.pixels, self.covariances = pixels[chosen], covariances[chosen]

    def follow(self, picture: Image) -> bool:
        """False, with nothing changed, where too few are found in the picture."""
        alive, raw, picture = self.alive, picture, self._equalizer.apply(picture)
        before = self.pixels[alive]
        if len(before) < MIN_CORNERS:
            return False
        after = self._found(picture, before, np.zeros(2))
        lost = np.isnan(after[:, 0])
        shift = _shift(self._picture, picture) if lost.mean() > 0.4 else np.zeros(2)
        if np.linalg.norm(shift) > _WINDOW:  # a quick turn outruns the search
            after[lost] = self._found(picture, before[lost], shift)
        if np.isfinite(after[:, 0]).sum() < max(MIN_CORNERS, 0.1 * len(before)):
            return False
        self.pixels[alive], self._raw, self._picture = after, raw, picture
        return True

    def _found(self, picture: Image, before: Array, shift: Array) -> Array:
        shift = shift.astype(np.float32)
        after, there, _ = cv2.calcOpticalFlowPyrLK(
            self._picture, picture, before, before + shift, **_FLOW
        )
        again, back, _ = cv2.calcOpticalFlowPyrLK(
            picture, self._picture, after, after - shift, **_FLOW
        )
        inside = ((after > 2) & (after < np.array(picture.shape[::-1]) - 3)).all(axis=1)
        returned = np.linalg.norm(again - before, axis=1) < _ROUND_TRIP
        good = np.logical_and(there, back).ravel() & inside & returned
        return np.where(good[:, None], after, np.float32(np.nan))


def _structures(picture: Image, pixels: Array) -> Array:
    """The mean products of the gradients round each corner, which say how firmly it is held."""
    gradients = [cv2.Sobel(picture, cv2.CV_32F, n, 1 - n, scale=1 / 8) for n in (1, 0)]
    columns, rows = np.rint(pixels).astype(int).T
    xx, xy, yy = (
        cv2.blur(gradients[a] * gradients[b], (_WINDOW, _WINDOW))[rows, columns]
        for a, b in ((0, 0), (0, 1), (1, 1))
    )
    structures: Array = np.array([[xx, xy], [xy, yy]]).transpose(2, 0, 1) + 0.01 * np.eye(2)
    return structures


def _shift(before: Image, after: Image) -> Array:
    first, second = (cv2.pyrDown(cv2.pyrDown(one)).astype(np.float32) for one in (before, after))
    window = cv2.createHanningWindow(first.shape[::-1], cv2.CV_32F)
    return np.array([4 * part for part in cv2.phaseCorrelate(first, second, window)[0]])
