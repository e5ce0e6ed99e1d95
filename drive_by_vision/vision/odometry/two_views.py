"""The turn and the direction of travel between two pictures, from rays to the same corners.

Rays are rows of (x, y, 1). `pixel` is the angle that one pixel spans.
"""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from drive_by_vision.core.arrays import Array

_NOISE = 0.4  # pixels
_CORNERS_PER_SAMPLE = 4.0  # neighbouring corners share their errors
_FARTHEST_BETWEEN = 2.0  # lengths of a move; a swaying hand may go out and back
_INLIER = 1.2  # pixels


class Move(NamedTuple):
    """The second camera as the first sees it."""

    turn: Array  # 3 x 3
    direction: Array  # a unit vector

    def nudged(self, change: Array) -> Move:
        """By a small turn and a small change of direction, three numbers each."""
        return Move(rotation_by(change[:3]) @ self.turn, unit(self.direction + change[3:6]))


class Pairs(NamedTuple):
    """Rays to the same corners from two cameras."""

    first: Array
    second: Array
    covariances: Array  # 2 x 2 for each, in pixels squared
    pixel: float


class Depths(NamedTuple):
    """For each corner. Nearness is the length of the move over the corner's distance."""

    before: Array  # nearness to the first camera
    after: Array
    parallax: Array  # pixels; negative for a corner that would lie behind the camera
    fits: Array


def rotation_by(vector: Array) -> Array:
    return np.asarray(cv2.Rodrigues(np.asarray(vector, float))[0])


def cross(first: Array, second: Array) -> Array:
    """As NumPy's, which is slow on few rows."""
    (a, b, c), (x, y, z) = first.T, second.T
    return np.array([b * z - c * y, c * x - a * z, a * y - b * x]).T


def unit(vectors: Array) -> Array:
    scaled: Array = vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-12)
    return scaled


def turn_alone(first: Array, second: Array, pixel: float) -> tuple[Array, Array]:
    """The turn that explains most corners, and the pixels by which it misses each."""
    first, second, weights = unit(first), unit(second), np.ones(len(first))
    for _ in range(6):
        left, _, right = np.linalg.svd((first.T * weights) @ second)
        turn = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
        misses = np.linalg.norm(first - second @ turn.T, axis=1) / pixel
        weights = 1 / (np.square(misses) + _NOISE**2)
    return turn, misses


def find_move(pairs: Pairs, expected: Move) -> Move:
    """Flat ground alone fits two moves equally well, so the expected one is favoured."""
    first, second, _, pixel = pairs
    move, cost = _refined(pairs, expected)
    essential, _ = cv2.findEssentialMat(
        second[:, :2], first[:, :2], np.eye(3), method=cv2.RANSAC, prob=0.99, threshold=pixel
    )
    if essential is None or not np.isfinite(essential).all():
        return move
    one, other, direction = cv2.decomposeEssentialMat(essential[:3])
    drawn = Move(max(one, other, key=np.trace), direction.ravel())
    rival, rival_cost = _refined(pairs, drawn)
    is_alike = abs(rival.direction @ expected.direction) > 0.8
    return rival if rival_cost < cost * (1.0 if is_alike else 0.6) else move


def normal_equations(pairs: Pairs, move: Move, tolerance: float = 1.5) -> tuple[Array, Array]:
    """The information on a nudge of the move, and its pull. `tolerance` is in deviations."""
    misses, jacobian = _misses(pairs, move)
    weighted = jacobian.T / (1 + np.square(misses / tolerance)) / _CORNERS_PER_SAMPLE
    return weighted @ jacobian + 0.1 * np.eye(6), -weighted @ misses


def depths_of(pairs: Pairs, move: Move) -> Depths:
    first, second, _, pixel = pairs
    first, second = unit(first), unit(second @ move.turn.T)
    swept = cross(first, second)
    normals = cross(move.direction, first), cross(move.direction, second)
    sines = [np.linalg.norm(normal, axis=1) + 1e-9 for normal in normals]
    parallax = (swept * normals[0]).sum(axis=1) / sines[0]
    aside = np.abs(swept @ move.direction) / sines[0]
    fits = (aside < _INLIER * pixel) & (parallax > -_INLIER * pixel)
    return Depths(parallax / sines[1], parallax / sines[0], parallax / pixel, fits)


def part_way(first: Array, rays: Array, nearness: Array, pixel: float) -> tuple[Array, Array]:
    """The turn and the place, in lengths of a move, of a camera between its two ends."""
    first, rays, place = unit(first), unit(rays), np.zeros(3)
    turn, weights = turn_alone(first, rays, pixel)[0], np.ones(len(first))
    for _ in range(4):
        towards = first - nearness[:, None] * place
        expected, seen = unit(towards), rays @ turn.T
        across = np.eye(3) - expected[:, :, None] * expected[:, None]
        by_place = across * (nearness / np.linalg.norm(towards, axis=1))[:, None, None]
        jacobian = np.concatenate([np.cross(seen[:, None], np.eye(3)), by_place], axis=2) / pixel
        misses = (expected - seen) / pixel
        weighted = (jacobian * weights[:, None, None]).reshape(-1, 6).T
        change = np.linalg.solve(
            weighted @ jacobian.reshape(-1, 6) + 1e-3 * np.eye(6), weighted @ misses.ravel()
        )
        turn, place = rotation_by(change[:3]) @ turn, place + change[3:]
        weights = 1 / (1 + np.square(misses - jacobian @ change).sum(axis=1) / _INLIER**2)
    # Corners that hardly moved leave the place free.
    return turn, place / max(float(np.linalg.norm(place)) / _FARTHEST_BETWEEN, 1.0)


def _refined(pairs: Pairs, move: Move) -> tuple[Move, float]:
    for tolerance in (12, 6, 3, 1.5, 1.5, 1.5):
        move = move.nudged(np.linalg.solve(*normal_equations(pairs, move, tolerance)))
    parallax = depths_of(pairs, move).parallax
    sign = 1 if (parallax > _INLIER).sum() >= (parallax < -_INLIER).sum() else -1
    misses = np.hypot(_misses(pairs, move)[0], np.minimum(sign * parallax, 0) / _INLIER)
    cost = np.log1p(np.square(np.minimum(misses, 6))).mean() + 0.05
    return Move(move.turn, sign * move.direction), float(cost)


def _misses(pairs: Pairs, move: Move) -> tuple[Array, Array]:
    """How many deviations each corner is off its epipolar line, and the jacobian by a nudge."""
    first, turned = pairs.first, pairs.second @ move.turn.T
    line = cross(move.direction, turned)
    errors = (first * line).sum(axis=1)
    spread = np.zeros_like(line)
    spread[:, :2] = np.einsum("nij,nj->ni", pairs.covariances, line[:, :2])
    squares = (spread * line).sum(axis=1) + 1e-9
    by_line = first - spread * (errors / squares)[:, None]
    jacobian = np.hstack([cross(turned, cross(by_line, move.direction)), cross(turned, by_line)])
    scale = 1 / (np.sqrt(squares) * pairs.pixel)
    return errors * scale, jacobian * scale[:, None]
