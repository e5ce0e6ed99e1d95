"""Finding, in a whole map, the few keyframes that a picture may show."""

from __future__ import annotations

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.vision.descriptors import from_bytes
from drive_by_vision.vision.matching import summaries

_SHIFTS = (-3.0, -1.5, 0.0, 1.5, 3.0)  # cells
_BATCH = 512


class KeyframeIndex:
    def __init__(self, descriptors: Array) -> None:
        batches = (
            descriptors[first : first + _BATCH] for first in range(0, len(descriptors), _BATCH)
        )
        self._summaries = np.vstack([summaries(from_bytes(batch)) for batch in batches])

    def nearest(self, descriptor: Array, count: int, among: range) -> Array:
        """Up to `count` keyframes of those in the range, the most alike first."""
        queries = np.vstack([summaries(descriptor[None], shift) for shift in _SHIFTS])
        likeness = (self._summaries[among.start : among.stop] @ queries.T).max(axis=1)
        best: Array = np.argsort(-likeness)[:count] + among.start
        return best
