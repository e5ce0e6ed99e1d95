"""Finding a printed checkerboard in pictures."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from drive_by_vision.core.arrays import Array, Image

_SEARCH_WIDTH = 1280  # pixels; larger pictures are shrunk, since the search is slow


@dataclass(frozen=True)
class Checkerboard:
    columns: int  # of inner corners, where four squares meet
    rows: int
    square: float = 1.0  # m

    def points(self) -> Array:
        """The inner corners on the board, in the order in which `find` gives them."""
        rows, columns = np.mgrid[: self.rows, : self.columns].reshape(2, -1)
        points: Array = np.column_stack([columns, rows, np.zeros(rows.size)]) * self.square
        return points

    def find(self, image: Image) -> Array | None:
        """Rows of (x, y) in pixels, or None unless the whole board shows."""
        grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
        scale = min(_SEARCH_WIDTH / max(grey.shape), 1.0)
        grid = self._rough_grid(cv2.resize(grey, None, None, scale, scale, cv2.INTER_AREA))
        if grid is None:
            return None
        # The detectors' own corners are biased by enough to shorten a focal length by 1%.
        grid = (grid + 0.5) / scale - 0.5
        spacing = min(np.linalg.norm(np.diff(grid, axis=axis), axis=2).min() for axis in (0, 1))
        reach = int(np.clip(spacing * 0.4, 2, 8 / scale))
        until = (cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_COUNT, 40, 0.005)
        rough = np.ascontiguousarray(grid.reshape(-1, 1, 2), np.float32)
        corners = cv2.cornerSubPix(grey, rough, (reach, reach), (-1, -1), until)
        return corners.reshape(-1, 2).astype(float)

    def _rough_grid(self, grey: Image) -> Array | None:
        """Rows x columns x 2."""
        if min(grey.shape) < 32:
            return None
        size = (self.columns, self.rows)
        # LARGER makes a miscounted board show as one, and not as a shifting part of itself.
        found, corners, meta = cv2.findChessboardCornersSBWithMeta(grey, size, cv2.CALIB_CB_LARGER)
        if found and meta.shape == size[::-1]:
            return corners.reshape(self.rows, self.columns, 2)
        if found:
            return corners.reshape(*size, 2).transpose(1, 0, 2) if meta.shape == size else None
        # The older detector is a second chance for a board that lies at a glancing angle.
        flags = cv2.CALIB_CB_ADAPTIVE_THRESH | cv2.CALIB_CB_FAST_CHECK
        found, corners = cv2.findChessboardCorners(grey, size, flags=flags)
        return corners.reshape(self.rows, self.columns, 2) if found else None
