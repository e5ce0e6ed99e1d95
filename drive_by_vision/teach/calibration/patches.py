"""Measuring corners again, once the motion is roughly known.

Following a corner by shifts alone drags it wherever perspective stretches the picture, and that
makes every lens seem a few percent wider. Here each patch is warped as the motion predicts, and is
always compared with its first view. Ground that passed too quickly to be followed is found too.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.teach.calibration.bundle import Bundle
from drive_by_vision.teach.calibration.tracks import Windows

_RADIUS = 5  # pixels
_ALIKE = 0.85  # correlation
_ASTRAY = 3.0  # pixels from where the motion puts a corner
_STEPS = 4
_GRID = np.indices((2 * _RADIUS + 1,) * 2)[::-1].reshape(2, -1).astype(np.float32) - _RADIUS


def remeasure(
    bundle: Bundle, windows: Windows, pictures: Sequence[Sequence[Image]], steepness: Array
) -> None:
    """`pictures` has each window's views, and `steepness` its length in camera heights."""
    width = pictures[0][0].shape[1]
    offsets = np.array([[0, 0], [1, 0], [0, 1]]) / width
    guesses = [
        np.stack([bundle.expected(windows.pixels[:, 0] + one, ground) for one in offsets], axis=-1)
        for ground in (None, steepness)
    ]
    pixels, on_ground = windows.pixels.copy(), np.zeros(windows.pixels[:, 0, :, 0].shape, bool)
    for row, views in enumerate(pictures):
        middle = (np.array(views[0].shape[::-1]) - 1) / 2
        smooth = [cv2.GaussianBlur(view.astype(np.float32), (0, 0), 0.8) for view in views]
        patches = _Patches(smooth[0], pixels[row, 0] * width + middle)
        found, alike = zip(
            *(patches.find(smooth[1:], guess[row] * width + middle[:, None]) for guess in guesses),
            strict=True,
        )
        on_ground[row] = alike[1].sum(axis=0) > alike[0].sum(axis=0)
        pixels[row, 1:] = (np.where(on_ground[row, :, None], found[1], found[0]) - middle) / width
    pixels[:, 1:][~windows.has_leg] = np.nan
    bundle.replace_corners(replace(windows, pixels=pixels), on_ground)


class _Patches:
    """Inverse compositional Lucas-Kanade, after Baker and Matthews, for all corners at once."""

    def __init__(self, picture: Array, corners: Array) -> None:
        places = corners[..., None] + _GRID
        self._patches, spread = _normalized(_sampled(picture, places))
        slopes = [cv2.Sobel(picture, -1, n, 1 - n, ksize=1, scale=0.5) for n in (1, 0)]
        gradients = (
            np.stack([_sampled(slope, places) for slope in slopes], axis=1) / spread[:, None]
        )
        gradients -= gradients.mean(axis=2, keepdims=True)
        gradients -= gradients @ self._patches[..., None] * self._patches[:, None]
        firmness = gradients @ gradients.transpose(0, 2, 1) + 1e-3 * np.eye(2)
        self._solver = np.linalg.solve(firmness, gradients)

    def find(self, pictures: Sequence[Array], expected: Array) -> tuple[Array, Array]:
        """Where each corner is in each picture, and how alike; NaN and 0 once it is lost.

        `expected` has the places of the corner and of the pixels right of it and below it.
        """
        found, alike = np.full(expected.shape[:-1], np.nan), np.zeros(expected.shape[:2])
        is_alive = np.ones(len(self._patches), bool)
        for view, (picture, places) in enumerate(zip(pictures, expected, strict=True)):
            warp, shift = places[..., 1:] - places[..., :1], np.zeros((len(places), 2, 1))
            for _ in range(_STEPS):
                grid = places[..., :1] + warp @ (_GRID + shift)
                seen = _normalized(_sampled(picture, grid))[0]
                shift += self._solver @ (self._patches - seen)[..., None]
            similarity = (seen * self._patches).sum(axis=1)
            is_inside = (grid >= 0) & (grid <= np.array(picture.shape[::-1])[:, None] - 1)
            is_alive &= is_inside.all(axis=(1, 2)) & (similarity > _ALIKE)
            is_alive &= np.linalg.norm(shift, axis=(1, 2)) < _ASTRAY
            found[view, is_alive] = (places[..., :1] + warp @ shift)[is_alive, :, 0]
            alike[view, is_alive] = similarity[is_alive]
        return found, alike


def _sampled(picture: Array, places: Array) -> Array:
    columns, rows = np.nan_to_num(places, nan=-9.0).astype(np.float32).transpose(1, 0, 2)
    return cv2.remap(picture, columns, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _normalized(patches: Array) -> tuple[Array, Array]:
    centred = patches - patches.mean(axis=1, keepdims=True)
    spread = np.linalg.norm(centred, axis=1, keepdims=True) + 1e-3
    return centred / spread, spread
