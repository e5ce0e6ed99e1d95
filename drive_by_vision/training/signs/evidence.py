"""How well a pattern speaks for a category, judged by the pictures that it is found in."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.training.signs.dataset import Example

_ENOUGH = 0.5  # of an approach's pictures; in the rest the sign may be far off or out of view
_DOUBT = 0.02  # share of pictures in which any pattern is taken to turn up by chance
_FLOORS = np.arange(0.45, 0.96, 0.025)


class Evidence:
    def __init__(self, examples: Sequence[Example], category: str) -> None:
        self.is_positive = np.array([example.category == category for example in examples])
        occasions = np.array([example.occasion for example in examples])[self.is_positive]
        members = np.unique(occasions)[:, None] == occasions
        self.occasions = len(members)
        self._members = (members / members.sum(axis=1, keepdims=True)).astype(np.float32)
        self._doubt = _DOUBT + 1 / np.count_nonzero(~self.is_positive)

    def merits(self, is_found: Array) -> Array:
        """For each column, which says in which examples a pattern is found.

        It grows with the occasions that show the pattern, and with how rare it is elsewhere. The
        square favours the sign, seen at every halt, over what stands behind it at one of them.
        """
        shares = self._members @ is_found[self.is_positive].astype(np.float32)
        seen = np.minimum(shares / _ENOUGH, 1).sum(axis=0)
        support = np.maximum(seen - 0.5, 0) / self.occasions  # a pattern is always found in itself
        elsewhere = is_found[~self.is_positive].mean(axis=0)
        odds = (shares.mean(axis=0) + self._doubt) / (elsewhere + self._doubt)
        merits: Array = support * np.maximum(np.log(odds), 0)
        return merits

    def best_floors(self, likeness: Array) -> tuple[Array, Array]:
        """The floor of most merit and that merit, for columns of each example's best likeness."""
        merits = np.array([self.merits(likeness >= floor) for floor in _FLOORS])
        return _FLOORS[merits.argmax(axis=0)], merits.max(axis=0)
