"""Estimating the slowly changing error of each pass, together with the roads' own.

A mean of a few passes keeps much of their error. But a receiver's error carries on round a
corner, and a street's two directions keep their distance, so each road helps to place the others.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import block_diag, coo_matrix, csr_matrix, diags, hstack, identity, kron, vstack
from scipy.sparse.linalg import splu
from scipy.spatial import cKDTree

from drive_by_vision.core.arrays import Array
from drive_by_vision.teach.road_fitting.curves import Curve, deviation_of
from drive_by_vision.teach.road_fitting.passes import Samples, Sizes

_KNOT_SPACING = 8.0  # scales between the points at which a pass's error is solved for
_LEAST_PAIRS = 20
_EVEN_WIDTH = 0.1  # scales by which streets differ in width, at the least


@dataclass(frozen=True)
class _Error:
    """A first-order Gauss-Markov process on each axis, and a remainder that is white."""

    deviation: float  # m
    lifetime: float  # s
    jitter: float  # m


def drift_of(curves: Sequence[Curve], samples: Samples, sizes: Sizes) -> Array:
    """The error of each sample. The curves must join."""
    projected = [curve.project(samples.points) for curve in curves]
    own = np.concatenate([curve.is_own for curve in curves])
    misses, normals = (np.concatenate(column)[own] for column in zip(*projected, strict=True))
    numbers, trust, along = (
        np.concatenate([getattr(curve, column) for curve in curves])[own]
        for column in ("samples", "trust", "distances")
    )
    curve_of = np.repeat(np.arange(len(curves)), [len(curve.samples) for curve in curves])[own]
    stride = max(1, round(_KNOT_SPACING * sizes.scale / samples.spacing))

    # A curve has taken up one pass's worth of the error.
    passes = np.array([curve.bucket.passes for curve in curves])[curve_of]
    shared = passes > 1.5
    seen = np.full((len(samples.times), 3), np.nan)
    seen[numbers[shared], 0] = misses[shared] / np.sqrt(1 - 1 / passes[shared])
    seen[numbers, 1:] = normals
    error = _error_in(seen, samples, stride)
    if error is None:
        return np.zeros_like(samples.points)

    place, drift_prior = _knots(samples, stride, error)
    before = np.minimum(place.astype(int), int(place[-1]) - 1)[numbers]
    knots = np.column_stack([before, before + 1])
    drifting = _sideways(knots, place[numbers] - before, normals, int(place[-1]) + 1)
    shifts = _Shifts(curves)
    weights = diags(np.sqrt(trust / stride) / error.jitter)
    widths, width_misses = _even_widths(curves, shifts, sizes, error.deviation)
    rows = vstack(
        [
            weights @ hstack([drifting, shifts.sideways(curve_of, along, normals)]),
            hstack([csr_matrix((widths.shape[0], drifting.shape[1])), widths]),
        ]
    )
    priors = block_diag([drift_prior, identity(widths.shape[1]) / (3 * error.deviation)])
    system = splu((rows.T @ rows + priors.T @ priors).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
    solved = system.solve(rows.T @ np.append(weights @ misses, width_misses))
    drifts = solved[: drifting.shape[1]].reshape(-1, 2)
    return np.column_stack([np.interp(place, np.arange(len(drifts)), axis) for axis in drifts.T])


class _Shifts:
    """The roads' own error: a shift of each joint, blended along the segments between."""

    def __init__(self, curves: Sequence[Curve]) -> None:
        nodes = [node for curve in curves for node in (curve.bucket.start, curve.bucket.end)]
        self._ends = np.unique(nodes, return_inverse=True)[1].reshape(-1, 2)
        self._lengths = np.array([curve.bucket.length for curve in curves])

    def sideways(self, curves: Array, distances: Array, normals: Array) -> coo_matrix:
        shares = distances / self._lengths[curves]
        return _sideways(self._ends[curves], shares, normals, self._ends.max() + 1)


def _error_in(seen: Array, samples: Samples, lag: int) -> _Error | None:
    """`seen` has each sample's miss and normal. None where the misses show no drift."""
    change = seen[lag:, 0] - seen[:-lag, 0]
    usable = np.isfinite(change) & (samples.owners[lag:] == samples.owners[:-lag])
    usable &= (seen[lag:, 1:] * seen[:-lag, 1:]).sum(axis=1) > 0.98
    if usable.sum() < _LEAST_PAIRS * lag:
        return None
    variance = deviation_of(seen[np.isfinite(seen[:, 0]), 0]) ** 2
    changed = deviation_of(change[usable]) ** 2 / 2
    if not changed < 0.6 * variance:
        return None
    changed = max(changed, 0.01 * variance)
    wait = float(np.median((samples.times[lag:] - samples.times[:-lag])[usable]))
    return _Error(variance**0.5, -wait / math.log(1 - changed / variance), changed**0.5 / 2)


def _knots(samples: Samples, stride: int, error: _Error) -> tuple[Array, coo_matrix]:
    """Each sample's place among the knots, and the rows that hold the error to its model."""
    numbers = np.arange(len(samples.times))
    is_first = np.append(True, np.diff(samples.owners) != 0)
    knots = np.flatnonzero(is_first | np.roll(is_first, -1) | (numbers % stride == 0))
    waits = np.abs(np.diff(samples.times[knots], prepend=0))
    kept = np.where(is_first[knots], 0, np.exp(-waits / error.lifetime))
    fresh = error.deviation * np.sqrt(1.001 - kept**2)
    prior = kron(diags([1 / fresh, -(kept / fresh)[1:]], [0, -1]), identity(2))
    return np.interp(numbers, knots, np.arange(len(knots))), prior


def _even_widths(
    curves: Sequence[Curve], shifts: _Shifts, sizes: Sizes, deviation: float
) -> tuple[csr_matrix, Array]:
    """Rows that draw each two-way street to the usual width, as far as the widths agree."""
    step = sizes.tolerance / 4
    buckets = [curve.bucket for curve in curves]
    spans = [np.arange(step / 2, one.length if one.is_street else 0, step) for one in buckets]
    curve_of, along = np.repeat(range(len(curves)), list(map(len, spans))), np.concatenate(spans)
    poses = np.vstack([curve.poses_at(span) for curve, span in zip(curves, spans, strict=True)])
    normals = np.column_stack([-np.sin(poses[:, 2]), np.cos(poses[:, 2])])
    facing = [np.hstack([poses[:, :2], side * sizes.tolerance * normals]) for side in (1, -1)]
    gaps, other = cKDTree(facing[0]).query(facing[1])
    one = np.flatnonzero(gaps < sizes.tolerance)
    one = one[other[other[one]] == one]
    other = other[one]
    widths = ((poses[other, :2] - poses[one, :2]) * normals[one]).sum(axis=1)
    rows = shifts.sideways(curve_of[other], along[other], normals[one]).tocsr()
    rows -= shifts.sideways(curve_of[one], along[one], normals[one])
    if len(one) < _LEAST_PAIRS:
        return rows[:0], np.zeros(0)
    passes = np.array([one.passes for one in buckets])[curve_of]
    expected = deviation**2 * (1 / passes[one] + 1 / passes[other])
    misses = np.median(widths) - widths
    variance = max(
        deviation_of(misses) ** 2 - np.median(expected), (_EVEN_WIDTH * sizes.scale) ** 2
    )
    trust = 1 / (1 + np.square(np.square(misses) / (9 * (variance + expected))))
    weights = np.sqrt(trust * step / (2 * _KNOT_SPACING * sizes.scale) / variance)
    return diags(weights) @ rows, weights * misses


def _sideways(ends: Array, shares: Array, normals: Array, count: int) -> coo_matrix:
    """How far left each sample is moved by the x and y shifts of the two points it lies between."""
    columns = 2 * np.repeat(ends, 2, axis=1) + (0, 1, 0, 1)
    values = np.hstack([(1 - shares)[:, None] * normals, shares[:, None] * normals])
    rows = np.repeat(np.arange(len(ends)), 4)
    return coo_matrix((values.ravel(), (rows, columns.ravel())), (len(ends), 2 * count))
