"""Whitening of backbone features over one map, so that what is rare there counts most."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drive_by_vision.core.arrays import Array

_CHANNELS = 64
_PRIOR_PICTURES = 5  # keeps a map of very few pictures from subtracting them from themselves
_BYTE_SCALE = 127


@dataclass(frozen=True, eq=False)
class Whitening:
    mean: Array  # for each cell, which removes a bonnet and the picture's own borders
    basis: Array

    @classmethod
    def fit(cls, samples: Sequence[Array]) -> Whitening:
        features = np.array(samples)
        prior = _PRIOR_PICTURES * features.mean(axis=(0, 1, 2))
        mean = (features.sum(axis=0) + prior) / (len(samples) + _PRIOR_PICTURES)
        cells = (features - mean).reshape(-1, features.shape[-1])
        spread = cells.std(axis=0) + 1e-3
        cells /= spread
        variances, axes = np.linalg.eigh(cells.T @ cells / len(cells))
        variances, axes = variances[::-1][:_CHANNELS], axes[:, ::-1][:, :_CHANNELS]
        basis = axes / np.sqrt(np.maximum(variances, 0) + 0.05) / spread[:, None]
        return cls(mean, basis.astype(np.float32))

    def __call__(self, features: Array) -> Array:
        """A descriptor whose cells have unit length."""
        grid = (features - self.mean) @ self.basis
        grid -= grid.mean(axis=(0, 1))  # light and weather mostly add the same to every cell
        unit: Array = grid / (np.linalg.norm(grid, axis=-1, keepdims=True) + 1e-6)
        return unit


def to_bytes(descriptor: Array) -> Array:
    packed: Array = np.rint(descriptor * _BYTE_SCALE).astype(np.int8)
    return packed


def from_bytes(packed: Array) -> Array:
    descriptor: Array = np.multiply(packed, np.float32(1 / _BYTE_SCALE), dtype=np.float32)
    return descriptor
