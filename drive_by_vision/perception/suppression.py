"""From many scored boxes of one thing to one."""

from __future__ import annotations

import numpy as np
import scipy  # its parts load on first use, and most nodes use none

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.boxes import Thing, areas, as_box, boxes_of, intersections, overlaps

_MOST = 600  # candidates
_INSIDE = 0.85  # share of a box within a better one, which then shows the same thing
_TOP = 10  # boxes of a category
_OVERLAP, _LIKE_SCORES = 0.3, 0.5


def peaks(
    chances: Array, boxes: Array, floor: float, overlap: float = 0.45
) -> list[tuple[int, float, Array]]:
    """The category, score and box of each local best, best first. Its neighbours refine its box."""
    rows, kinds = np.nonzero(chances >= floor)
    order = np.argsort(-chances[rows, kinds], kind="stable")[:_MOST]
    rows, kinds = rows[order], kinds[order]
    scores, boxes = chances[rows, kinds], boxes[rows]
    found, is_left = [], np.ones(len(rows), bool)
    for best in range(len(rows)):
        if is_left[best]:
            alike, box = is_left & (kinds == kinds[best]), boxes[best : best + 1]
            shares = overlaps(box, boxes)[0]
            weights = np.square(scores) * (alike & (shares > 0.6))
            weights[best] += 1e-6
            found.append((int(kinds[best]), float(scores[best]), weights @ boxes / weights.sum()))
            inside = intersections(box, boxes)[0] > _INSIDE * areas(boxes)
            is_left &= ~(alike & ((shares > overlap) | (inside & (scores < 0.6 * scores[best]))))
    return found


def coalesced(things: list[Thing]) -> list[Thing]:
    """The paper's post-filter: chains of overlapping boxes with like scores become their mean."""
    merged = []
    for category in dict.fromkeys(thing.category for thing in things):
        alike = (thing for thing in things if thing.category == category)
        top = sorted(alike, key=lambda thing: -thing.score)[:_TOP]
        boxes, scores = boxes_of(top), np.array([thing.score for thing in top])
        links = (overlaps(boxes, boxes) > _OVERLAP) & (abs(scores - scores[:, None]) < _LIKE_SCORES)
        count, sets = scipy.sparse.csgraph.connected_components(links, directed=False)
        merged += [
            Thing(category, as_box(boxes[sets == n].mean(axis=0)), float(scores[sets == n].max()))
            for n in range(count)
        ]
    return sorted(merged, key=lambda thing: -thing.score)
