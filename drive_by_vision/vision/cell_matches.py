"""Where each cell of a keyframe's picture is found in another, to a fraction of a pixel.

The other picture is first warped by what is expected, so that the ground's strong perspective
does not bias the match. What is left is measured as by Lucas and Kanade, on contrast alone.
"""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.vision.view import FINE_STRIDE

LEVELS = 3  # each half the size of the one before
_FLAT = 2.0  # grey levels of contrast that may be only noise
_WINDOW_CELLS = (0.6, 0.9, 1.5)  # radius of the patch that is matched, at each level
_SAMPLES = 3.0  # independent pixels in a patch


class Contrast:
    """A picture with its lighting taken out, at each level."""

    def __init__(self, picture: Image) -> None:
        self.levels: list[Array] = []
        grey: Array = picture.astype(np.float32)
        for level in range(LEVELS):
            if level:
                grey = cv2.resize(grey, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
            detail = cv2.GaussianBlur(grey, (5, 5), 0.9) - cv2.blur(grey, (9, 9))
            self.levels.append(detail / np.sqrt(cv2.blur(detail * detail, (11, 11)) + _FLAT**2))


class CellMatches(NamedTuple):
    """One entry for each cell, in cells. The match lies `precision`^-1 `pull` from the expected."""

    precision: Array  # xx, xy, yy; small along an edge, where the place is not pinned down
    pull: Array  # x, y
    similarity: Array  # correlation, from 0; 0 where the cell is out of sight
    texture: Array  # of the keyframe's cell, 0 to 1; 0 where the cell is out of sight


def match_cells(keyframe: Contrast, other: Contrast, expected: Array, level: int) -> CellMatches:
    """`expected` holds the column of each of the keyframe's cells, then the row."""
    first = keyframe.levels[level]
    cell = FINE_STRIDE >> level
    grid = (first.shape[1] // cell, first.shape[0] // cell)
    second, visible = _warped(other.levels[level], expected, grid, cell)
    both = first + second
    across = cv2.Sobel(both, cv2.CV_32F, 1, 0, ksize=1, scale=cell / 4)
    down = cv2.Sobel(both, cv2.CV_32F, 0, 1, ksize=1, scale=cell / 4)
    change = first - second
    pairs = (
        (across, across), (across, down), (down, down), (across, change), (down, change),
        (first, first), (second, second), (first, second),
    )  # fmt: skip
    means = cv2.merge([cv2.resize(a * b, grid, interpolation=cv2.INTER_AREA) for a, b in pairs])
    patches = cv2.GaussianBlur(means, (0, 0), _WINDOW_CELLS[level]).reshape(-1, len(pairs)).T
    first_energy, second_energy, shared = patches[5:]
    similarity = np.maximum(shared, 0) / np.sqrt(first_energy * second_energy + 1e-3) * visible
    weight = _SAMPLES * similarity**2 / (first_energy + second_energy - 2 * shared + 0.1)
    return CellMatches(
        patches[:3] * weight, patches[3:5] * weight, similarity, first_energy * visible
    )


def correlation(keyframe: Contrast, other: Contrast, expected: Array) -> float:
    """How well the two agree at the coarsest level; quick enough to try many guesses."""
    first = keyframe.levels[-1]
    cell = FINE_STRIDE >> (LEVELS - 1)
    grid = (first.shape[1] // cell, first.shape[0] // cell)
    second = _warped(other.levels[-1], expected, grid, cell)[0].ravel()
    return float(first.ravel() @ second / np.sqrt(second @ second + 0.1 * second.size))


def _warped(level: Array, expected: Array, grid: tuple[int, int], cell: int) -> tuple[Array, Array]:
    rows, columns = level.shape
    places = expected.astype(np.float32).reshape(2, grid[1], grid[0])
    # Spreading the motion, and not the places, keeps the outer half cell in its place.
    moved_x = (places[0] - np.arange(grid[0], dtype=np.float32)) * cell
    moved_y = (places[1] - np.arange(grid[1], dtype=np.float32)[:, None]) * cell
    from_x = cv2.resize(moved_x, (columns, rows)) + np.arange(columns, dtype=np.float32)
    from_y = cv2.resize(moved_y, (columns, rows)) + np.arange(rows, dtype=np.float32)[:, None]
    column, row = expected
    visible = (column >= 0) & (column <= grid[0] - 1) & (row >= 0) & (row <= grid[1] - 1)
    return cv2.remap(level, from_x, from_y, cv2.INTER_LINEAR), visible
