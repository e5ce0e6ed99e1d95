"""Mined rules, and how they match the 3x3 configurations of visual words in a picture."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.boxes import areas, shares_of_smaller

MAX_NEIGHBOURS = 2  # in a rule
NO_NEIGHBOUR = -1
_CELLS = 9
_CELL = 1.0  # sizes of the central keypoint
_SIZES = (0.15, 2.5)  # of a neighbour against it
_FADE = 0.12  # of likeness, each side of a rule's floor
_SAME = 0.5  # share of the smaller box that two votes for one sign have in common
_LIKE_AREAS = 6.0
_REPEATS = 0.85  # a power
_MOST_SIGNS = 4  # of a category in a picture


def configurations(places: Array, likeness: Array) -> Array:
    """Rows of a keypoint and one of its codes: a neighbour's cell x the words + its word."""
    sizes = places[:, 2]
    cells = np.rint((places[None, :, :2] - places[:, None, :2]) / (_CELL * sizes[:, None, None]))
    ratios = sizes / sizes[:, None]
    is_near = (np.abs(cells) <= 1).all(axis=2) & (ratios > _SIZES[0]) & (ratios < _SIZES[1])
    np.fill_diagonal(is_near, False)
    centres, neighbours = np.nonzero(is_near)
    cell = (cells[centres, neighbours] + 1).astype(int) @ (1, 3)
    return np.column_stack(
        [centres, cell * likeness.shape[1] + likeness.argmax(axis=1)[neighbours]]
    )


@dataclass(frozen=True, eq=False)
class Rules:
    """Those of one category, with a row for each rule."""

    words: Array  # in the centre
    floors: Array  # likeness to that word at which a match counts half
    neighbours: Array  # codes that must all be there, padded with NO_NEIGHBOUR
    weights: Array
    boxes: Array  # of the sign, from the central keypoint and in its sizes

    def matches(self, likeness: Array, codes: Array) -> Array:
        """How strongly each keypoint matches each rule."""
        has = np.zeros((len(likeness), _CELLS * likeness.shape[1] + 1), bool)
        has[codes[:, 0], codes[:, 1]] = has[:, NO_NEIGHBOUR] = True
        closeness = np.clip(0.5 + (likeness[:, self.words] - self.floors) / (2 * _FADE), 0, 1)
        strengths: Array = closeness**2 * has[:, self.neighbours].all(axis=2) * self.weights
        return strengths

    def signs(self, places: Array, matches: Array) -> list[tuple[float, Array]]:
        """The evidence and box of each group of matches that agree on a box, best first."""
        voters = np.flatnonzero(matches.any(axis=1))
        sums = matches[voters].sum(axis=1)
        shapes = matches[voters] @ self.boxes / sums[:, None]
        votes = sums**_REPEATS  # rules on one keypoint largely repeat each other
        boxes = np.tile(places[voters, :2], 2) + places[voters, 2:] * shapes
        sizes = areas(boxes)
        touches = shares_of_smaller(boxes) >= _SAME
        agrees = touches & (np.abs(np.log(sizes / sizes[:, None])) < np.log(_LIKE_AREAS))
        found: list[tuple[float, Array]] = []
        while votes.any() and len(found) < _MOST_SIGNS:
            best = np.argmax((agrees @ votes + votes) * (votes > 0))
            support = votes * agrees[best]
            found.append((float(support.sum()), support**2 @ boxes / (support**2).sum()))
            votes = votes * ~touches[best]
        return sorted(found, key=lambda sign: -sign[0])
