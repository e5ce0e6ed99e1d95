"""How far below the camera the ground lies, by a sweep of planes through the pictures.

It needs no corners, so a floor with nothing but tape lines will do.
"""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter1d

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.teach.calibration.bundle import Bundle

_HEIGHTS = np.geomspace(0.06, 16, 42)  # usual lengths of a window
_PIXELS = 250  # of each window, those with most contrast
_VIEWS = 2  # after the first
_BELOW_HORIZON = 0.12  # rad
_LEAST_PROMINENCE = 0.012  # of correlation


def sweep_ground(bundle: Bundle, pictures: Sequence[Sequence[Image]], lengths: Array) -> float:
    """The height in the unit of the windows' `lengths`, or NaN where no ground is seen."""
    if np.isnan(lengths).all():
        return np.nan
    size = np.array(pictures[0][0].shape[::-1])
    width, middle = size[0], (size - 1) / 2
    contrasts = [[_contrast(view) for view in views[: _VIEWS + 1]] for views in pictures]
    rows, columns = np.mgrid[4 : size[1] - 4 : 3, 4 : width - 4 : 3].reshape(2, -1)
    pixels = np.tile((np.column_stack([columns, rows]) - middle) / width, (len(pictures), 1, 1))
    firsts = np.array([views[0][rows, columns] for views in contrasts])
    chosen = np.argsort(-np.abs(firsts) * (bundle.drops(pixels) > _BELOW_HORIZON))[:, :_PIXELS]
    firsts = np.take_along_axis(firsts, chosen, 1)
    pixels = np.take_along_axis(pixels, chosen[..., None], 1)

    heights = _HEIGHTS * np.nanmedian(lengths)
    places = np.stack([bundle.expected(pixels, lengths / one, _VIEWS) for one in heights], axis=2)
    places = np.nan_to_num(places * width + middle, nan=-9.0).astype(np.float32)
    scores = np.zeros(len(heights))
    for first, views, moved in zip(firsts, contrasts, places, strict=True):
        for view, where in zip(views[1:], moved, strict=True):
            seen = cv2.remap(view, where[..., 0], where[..., 1], cv2.INTER_LINEAR)
            energies = ((seen != 0) @ first**2 + 30) * (np.square(seen).sum(axis=1) + 30)
            scores += seen @ first / np.sqrt(energies) / (_VIEWS * np.isfinite(lengths).sum())

    # What a shiny floor mirrors lies at all depths, and makes a broad hump. The floor is a peak.
    prominence = gaussian_filter1d(scores, 0.7) - gaussian_filter1d(scores, 2.5)
    best = int(prominence[2:-2].argmax()) + 2
    if prominence[best] < _LEAST_PROMINENCE:
        return np.nan
    best += int(scores[best + 1] > scores[best])
    before, peak, after = scores[best - 1 : best + 2]
    shift = np.clip((after - before) / max(2 * (2 * peak - before - after), 1e-9), -0.5, 0.5)
    return float(heights[best] * (_HEIGHTS[1] / _HEIGHTS[0]) ** shift)


def _contrast(picture: Image) -> Array:
    grey = picture.astype(np.float32)
    detail = cv2.GaussianBlur(grey, (0, 0), 1.5) - cv2.blur(grey, (17, 17))
    return np.asarray(detail / np.sqrt(cv2.blur(detail * detail, (21, 21)) + 4))
