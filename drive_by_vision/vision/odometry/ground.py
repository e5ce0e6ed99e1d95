"""How far the camera went, from the ground ahead as it would look from above."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.vision.cell_matches import CellMatches, Contrast, match_cells
from drive_by_vision.vision.odometry.two_views import Move, Pairs, cross, normal_equations, unit
from drive_by_vision.vision.view import FINE_STRIDE, View

_ROWS, _COLUMNS = 128, 128
_HALF_WIDTH = 1.2  # camera heights each side of the way, which are taken to be mostly ground
_FARTHEST = 10.0  # camera heights; ground that begins further off is seen too flat
_SHORTEST, _LONGEST = 0.02, 2.5  # camera heights between two pictures
_ALIKE = 0.6  # correlation of a cell that is seen again
_MIN_CELLS = 12
_TELLING = 16.0  # precision of a cell that is placed to a quarter of its size
_CELLS_PER_SAMPLE = 3.0  # neighbouring cells share their pixels and their errors
_JITTER = 0.01  # cells
_DRAGGED = 4.0  # times the error of other corners
_ROUGHNESS = 0.02  # share by which a cell of real ground is nearer or further than the plane


class Level(NamedTuple):
    """Which way is down, as a unit vector."""

    down: Array
    covariance: Array
    bobbing: float  # camera heights by which the camera rises or sinks in one move

    def climb_deviation(self, length: float) -> float:
        """How far a move of that length may point out of the ground's plane."""
        return math.hypot(0.005, self.bobbing / length)


class GroundFit(NamedTuple):
    length: float
    deviation: float  # share of the length
    level: Level
    move: Move  # bettered by the ground


def fit_ground(
    pictures: tuple[Image, Image],
    view: View,
    pairs: Pairs,
    move: Move,
    level: Level,
    expected: float | None,
) -> GroundFit | None:
    """None where no ground is seen to pass. `level` is the first camera's."""
    strip = _Strip.along(move, level.down, view)
    if strip is None:
        return None
    # Perspective drags the corners of the ground, and its cells say the same better.
    doubt = np.where(pairs.first @ level.down > 0, _DRAGGED**2, 1.0)
    pairs = pairs._replace(covariances=pairs.covariances * doubt[:, None, None])
    for length in _likely_lengths(pictures, strip, move, expected):
        if fit := _refined(pictures, strip, pairs, move, level, length):
            return fit
    return None


@dataclass(frozen=True, eq=False)
class _Strip:
    """A grid on the ground. Its rows follow each other along the way."""

    view: View
    axes: Array  # takes (column, row, 1) to a point
    ahead: Array
    row_step: float

    @classmethod
    def along(cls, move: Move, down: Array, view: View) -> _Strip | None:
        ahead = unit(move.direction - down * (move.direction @ down))
        ahead *= math.copysign(1, ahead[2])
        lowest = math.asin(down[2]) + math.atan(view.height / 2 / view.fy)
        if lowest < 1 / _FARTHEST:
            return None
        nearest = 1 / math.tan(lowest)
        row_step = 1.5 * math.hypot(1, nearest) / _ROWS
        across = np.cross(down, ahead) * _HALF_WIDTH
        corner = down + nearest * ahead - across
        axes = np.column_stack([across * 2 / _COLUMNS, ahead * row_step, corner])
        return cls(view, axes, ahead, row_step)

    def seen(self, picture: Image, warp: Array, rows: range) -> tuple[Image, Array]:
        """The strip's picture by a camera to whose axes `warp` takes points, and what is in it."""
        axes = self.view.matrix @ warp @ self.axes
        axes[:, 2] += rows.start * axes[:, 1]
        size, flags = (_COLUMNS, len(rows)), cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        strip = cv2.warpPerspective(picture, axes, size, None, flags, cv2.BORDER_REPLICATE)
        inside = cv2.warpPerspective(np.ones_like(picture), axes, size, None, flags)
        depths = axes[2, 0] * np.arange(_COLUMNS) + axes[2, 1] * np.arange(len(rows))[:, None]
        inside *= depths + axes[2, 2] > 0
        return strip, cv2.erode(inside, np.ones((5, 5), np.uint8)).astype(np.float32)


def _likely_lengths(
    pictures: tuple[Image, Image], strip: _Strip, move: Move, expected: float | None
) -> list[float]:
    """The shifts at which the two strips agree best."""

    def crosswise(picture: Image, warp: Array, rows: range) -> Array:
        # Lines along the way agree at any shift.
        seen, inside = strip.seen(picture, warp, rows)
        detail = cv2.Sobel(cv2.GaussianBlur(seen.astype(np.float32), (0, 0), 1.2), -1, 0, 1)
        even: Array = inside * detail / np.sqrt(cv2.blur(detail * detail, (15, 15)) + 9)
        return even

    reach, forward = round(_LONGEST / strip.row_step), float(move.direction @ strip.ahead)
    rows = range(_ROWS + reach) if forward > 0 else range(-reach, _ROWS)
    first = crosswise(pictures[0], np.eye(3), rows)
    second = crosswise(pictures[1], move.turn.T, range(_ROWS))
    scores = cv2.matchTemplate(first, second, cv2.TM_CCORR).ravel()[:: 1 if forward > 0 else -1]
    lengths = np.arange(len(scores)) * strip.row_step / max(abs(forward), 0.5)
    peaks = 1 + np.flatnonzero((scores[1:-1] > scores[:-2]) & (scores[1:-1] >= scores[2:]))
    if expected:  # tiles and dashes agree at several shifts
        scores *= 1 + np.exp(-np.square((lengths / expected - 1) / 0.25))
    best = lengths[peaks[np.argsort(-scores[peaks])[:2]]].tolist()
    return [*best, expected] if expected else best


def _refined(
    pictures: tuple[Image, Image],
    strip: _Strip,
    pairs: Pairs,
    move: Move,
    level: Level,
    length: float,
) -> GroundFit | None:
    """Fits the move and the plane, as its normal times the move's length, to corners and cells."""
    # The strip is that which both cameras see.
    first_row = max(round(length * (move.direction @ strip.ahead) / strip.row_step), 0)
    rows = range(first_row, first_row + _ROWS)
    seen, inside = strip.seen(pictures[0], np.eye(3), rows)
    first, grid = Contrast(seen), (_COLUMNS // FINE_STRIDE, _ROWS // FINE_STRIDE)
    cells = np.indices(grid[::-1], float)[::-1].reshape(2, -1)
    middles = (cells + 0.5) * FINE_STRIDE + [[0], [first_row]]
    central = np.exp(-np.square(2 * middles[0] / _COLUMNS - 1))
    plane = length * level.down
    for detail in (1, 1, 0, 0, 0):
        warp = move.turn.T @ (np.eye(3) - np.outer(move.direction, plane))
        seen, also_inside = strip.seen(pictures[1], warp, rows)
        found = match_cells(first, Contrast(seen), cells, detail)
        shown = cv2.resize(inside * also_inside, grid, interpolation=cv2.INTER_AREA).ravel() > 0.99
        jacobian = _jacobian(strip, middles, move, plane)
        information, pull = _by_cells(found, jacobian, plane, shown * central)
        for more_information, more_pull in (
            _by_level(level, move, plane),
            normal_equations(pairs, move),
        ):
            size = len(more_pull)
            information[:size, :size] += more_information
            pull[:size] += more_pull
        change = np.linalg.solve(information, pull)
        move, plane = move.nudged(change), plane + change[6:]
        length = float(np.linalg.norm(plane))
        if not _SHORTEST < length < _LONGEST or plane @ level.down < 0.9 * length:
            return None
    if not _is_flat(found, shown, np.abs(jacobian[:, 1, 6:] @ plane)):
        return None
    down, covariance = plane / length, np.linalg.inv(information)[6:, 6:] / length**2
    sideways = np.eye(3) - np.outer(down, down)
    level = Level(down, sideways @ covariance @ sideways, level.bobbing)
    return GroundFit(length, math.sqrt(down @ covariance @ down), level, move)


def _is_flat(found: CellMatches, shown: Array, travel: Array) -> bool:
    """Hedges and walls match at some length too, but each of their cells at another."""
    (xx, xy, yy), (pull_x, pull_y) = found.precision, found.pull
    lengthwise = yy - xy**2 / (xx + _TELLING)
    telling = shown & (lengthwise > _TELLING) & (found.similarity > _ALIKE)
    if telling.sum() < _MIN_CELLS:
        return False
    misses = np.abs(pull_y - xy * pull_x / (xx + _TELLING))[telling] / lengthwise[telling]
    return bool(np.median(misses - 2 * _ROUGHNESS * travel[telling]) < _JITTER)


def _jacobian(strip: _Strip, middles: Array, move: Move, plane: Array) -> Array:
    """How many cells each moves, across and along, by a nudge of the move and of the plane."""
    points = (strip.axes @ np.vstack([middles, np.ones(middles.shape[1])])).T
    warp = np.eye(3) - np.outer(move.direction, plane)
    back = np.linalg.inv(warp @ strip.axes)
    sideways = np.eye(3) - np.outer(move.direction, move.direction)
    jacobian = []
    for axis in (0, 1):
        rates = (back[axis] - middles[axis, :, None] * back[2]) / FINE_STRIDE
        by_turn = cross(rates, points @ warp.T)
        by_direction = -(rates @ sideways) * (points @ plane)[:, None]
        jacobian.append(
            np.hstack([by_turn, by_direction, -(rates @ move.direction)[:, None] * points])
        )
    return np.stack(jacobian, axis=1)


def _by_cells(
    found: CellMatches, jacobian: Array, plane: Array, weights: Array
) -> tuple[Array, Array]:
    xx, xy, yy = found.precision
    covariances = np.linalg.inv(
        np.array([[xx, xy], [xy, yy]]).transpose(2, 0, 1) + 1e-3 * np.eye(2)
    )
    shifts = covariances @ found.pull.T[:, :, None]
    bumps = _ROUGHNESS * jacobian[:, :, 6:] @ plane
    precisions = np.linalg.inv(covariances + bumps[:, :, None] * bumps[:, None])
    surprise = (shifts * (precisions @ shifts)).sum(axis=(1, 2))
    weights = weights * found.similarity**2 / (1 + surprise / 2) / _CELLS_PER_SAMPLE
    weighted = (precisions @ jacobian * weights[:, None, None]).reshape(-1, 9).T
    return weighted @ jacobian.reshape(-1, 9), weighted @ shifts.ravel()


def _by_level(level: Level, move: Move, plane: Array) -> tuple[Array, Array]:
    """The ground tilts only slowly, and the move lies in it."""
    length = float(np.linalg.norm(plane))
    down, climb = plane / length, move.direction @ plane / length
    jacobian = np.r_[
        np.zeros(3), down - climb * move.direction, (move.direction - climb * down) / length
    ]
    weight = 1 / (level.climb_deviation(length) ** 2 + climb**2 / 9)
    information, pull = (
        weight * np.outer(jacobian, jacobian) + 1e-3 * np.eye(9),
        -weight * climb * jacobian,
    )
    sideways = np.eye(3) - np.outer(level.down, level.down)
    firmness = sideways @ np.linalg.inv(level.covariance + 1e-8 * np.eye(3)) @ sideways / length**2
    information[6:, 6:] += firmness
    pull[6:] -= firmness @ plane
    return information, pull
