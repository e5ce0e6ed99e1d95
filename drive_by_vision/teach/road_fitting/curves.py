"""x(d) and y(d) of a segment: cubic pieces, as many as its length calls for."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import solveh_banded

from drive_by_vision.core.arrays import Array
from drive_by_vision.teach.road_fitting.buckets import Bucket
from drive_by_vision.teach.road_fitting.passes import Sizes

_PIECE = 1.5  # scales
_THIRD_DIFFERENCE = np.array([-1.0, 3, -3, 1])
# Scales by which a piece usually departs from the bend of those before it.
_SUPPLENESS = {True: 0.03, False: 0.12}  # of a street; of a way through a junction
_CORNER = 0.25  # rad a piece, from which a street is as supple as a way through
_PINNED = 1e4  # weight of a joint, over that of all samples together


class Curve:
    """It is fitted a little beyond its ends, to samples that its neighbours share."""

    def __init__(self, bucket: Bucket, scale: float, spacing: float) -> None:
        self.bucket = bucket
        self.samples = np.concatenate(bucket.samples)
        self.distances = np.concatenate(bucket.distances)
        self.trust = np.ones(len(self.samples))  # near 0 for a sample that is far off
        self._scale, self._spacing = scale, spacing
        low, high = min(0, self.distances.min()), max(bucket.length, self.distances.max())
        self._span = low, high
        self._pieces = max(3, math.ceil((high - low) / (_PIECE * scale)))
        self._piece = (high - low) / self._pieces
        self._knots = low + self._piece * np.arange(-3, self._pieces + 4)
        self._suppleness = np.full(self._pieces, _SUPPLENESS[False])

    def fit(self, points: Array, noise: float, joints: Array | None = None) -> None:
        """`joints` are poses that the start and the end must have."""
        distances, targets, weights = self.distances, points[self.samples], self.trust
        if joints is not None:
            nudge = np.array([-0.02, 0.02]) * self._piece
            along = np.column_stack([np.cos(joints[:, 2]), np.sin(joints[:, 2])])
            pins = joints[:, None, :2] + nudge[:, None] * along[:, None]
            distances = np.concatenate([distances, nudge, self.bucket.length + nudge])
            targets = np.vstack([targets, *pins])
            weights = np.append(weights * self.is_own, np.full(4, _PINNED * len(weights)))
        centre = targets.mean(axis=0)
        stiffness = np.square(noise / self._scale / self._suppleness) * self._piece / self._spacing
        terms = self._solve(distances, targets - centre, weights, stiffness)
        self._spline = BSpline(self._knots, terms + centre, 3)
        if self.bucket.is_street:
            bends = np.hypot(*np.diff(terms, 2, axis=0).T) / self._piece
            share = np.minimum(np.maximum(bends[:-1], bends[1:]) / _CORNER, 1)
            self._suppleness = np.maximum(_SUPPLENESS[True], share * _SUPPLENESS[False])

    def project(self, points: Array) -> tuple[Array, Array]:
        """Moves each sample's distance to beside it. Gives how far left it lies, and the normal."""
        for _ in range(2):
            tangents = self._spline(self.distances, 1)
            tangents /= np.hypot(*tangents.T)[:, None] + 1e-9
            misses = points[self.samples] - self._spline(self.distances)
            slide = np.clip((misses * tangents).sum(axis=1), -2 * self._piece, 2 * self._piece)
            self.distances = np.clip(self.distances + slide, *self._span)
        normals = tangents[:, ::-1] * (-1, 1)
        return (misses * normals).sum(axis=1), normals

    @property
    def is_own(self) -> Array:
        """Which samples lie between its ends."""
        return (self.distances >= 0) & (self.distances <= self.bucket.length)

    def poses_at(self, distances: Array) -> Array:
        dx, dy = self._spline(distances, 1).T
        return np.column_stack([self._spline(distances), np.arctan2(dy, dx)])

    def _solve(self, distances: Array, targets: Array, weights: Array, stiffness: Array) -> Array:
        """Penalized least squares, by its banded normal equations."""
        count = self._pieces + 3
        place = (distances - self._span[0]) / self._piece
        first = np.clip(np.floor(place).astype(int), 0, self._pieces - 1)
        t = place - first
        basis = (
            np.array([(1 - t) ** 3, (3 * t - 6) * t * t + 4, ((3 - 3 * t) * t + 3) * t + 1, t**3])
            / 6
        )
        bands, sums = np.zeros((4, count)), np.zeros((count, 2))
        for row in range(4):
            weighted = basis[row] * weights
            for axis in range(2):
                sums[:, axis] += np.bincount(first + row, weighted * targets[:, axis], count)
            for column in range(row, 4):
                band = bands[column - row]
                band += np.bincount(first + row, weighted * basis[column], count)
                band[row : row + self._pieces] += (
                    stiffness * _THIRD_DIFFERENCE[[row, column]].prod()
                )
        bands[0] += 1e-9 + 1e-13 * bands[0].max()
        terms: Array = solveh_banded(bands, sums, lower=True)
        return terms


def fit_joined(curves: Sequence[Curve], points: Array, sizes: Sizes) -> None:
    """Fits each curve on its own, then again so that it runs smoothly into its neighbours."""
    noises = [sizes.tolerance / 6] * len(curves)
    joints: dict[int, Array] = {}
    for is_joined in (False, False, True, True):
        if is_joined and not joints:
            joints = _joints(curves)
        misses = []
        for curve, noise in zip(curves, noises, strict=True):
            ends = curve.bucket.start, curve.bucket.end
            curve.fit(points, noise, np.array([joints[end] for end in ends]) if joints else None)
            misses.append(curve.project(points)[0])
        noise = max(deviation_of(np.concatenate(misses)), 0.02 * sizes.scale)
        for curve, miss in zip(curves, misses, strict=True):
            curve.trust = 1 / (1 + np.square(miss / max(3 * noise, sizes.tolerance / 3)))
        # Where a few passes disagree, a supple curve would weave between them.
        noises = [max(noise, float(np.sqrt(np.mean(miss**2)))) for miss in misses]


def deviation_of(values: Array) -> float:
    """Of a normal distribution about zero, whatever outliers there are."""
    return float(np.median(np.abs(values))) / 0.6745


def _joints(curves: Sequence[Curve]) -> dict[int, Array]:
    """The one pose that all the segments which meet at a node will share."""
    sums: dict[int, Array] = defaultdict(lambda: np.zeros(5))
    for curve in curves:
        bucket = curve.bucket
        ends = curve.poses_at(np.array([0, bucket.length]))
        for node, (x, y, yaw) in zip((bucket.start, bucket.end), ends.tolist(), strict=True):
            sums[node] += bucket.passes * np.array([x, y, math.cos(yaw), math.sin(yaw), 1])
    return {
        node: np.array([x / weight, y / weight, math.atan2(sin, cos)])
        for node, (x, y, cos, sin, weight) in sums.items()
    }
