"""Backbone features of many examples, kept as a byte each."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from drive_by_vision.core.arrays import Array
from drive_by_vision.training.harness import tensor

_DEVIATIONS = 7  # that a byte spans, each way


class FeatureStore:
    def __init__(self, samples: Array, capacity: int) -> None:
        """`samples` is examples x channels x rows x columns. Memory is taken only as it is used."""
        self._mean = samples.mean(axis=(0, 2, 3))
        spread = samples.std(axis=(0, 2, 3))
        self._step = (np.maximum(spread, np.median(spread)) + 1e-6) * _DEVIATIONS / 127
        self._bytes = np.zeros((capacity, *samples.shape[2:], samples.shape[1]), np.int8)

    def put(self, first: int, features: Array) -> None:
        steps = (features.transpose(0, 2, 3, 1) - self._mean) / self._step
        self._bytes[first : first + len(features)] = np.clip(np.rint(steps), -127, 127)

    def __getitem__(self, rows: Array) -> Tensor:
        steps = tensor(self._bytes[rows]).float()
        return torch.addcmul(tensor(self._mean), steps, tensor(self._step)).permute(0, 3, 1, 2)
