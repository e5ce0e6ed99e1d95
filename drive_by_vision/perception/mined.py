"""Signs that `dbv train signs` mined: rules on 3x3 configurations of visual words."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.boxes import Thing, areas, as_box, boxes_of, clipped, shares_of_smaller
from drive_by_vision.vision.keypoints import find_keypoints
from drive_by_vision.vision.model_file import Model

MAX_NEIGHBOURS = 2  # in a rule
NO_NEIGHBOUR = -1
_CELLS = 9
_CELL = 1.0  # sizes of the central keypoint
_SIZES = (0.15, 2.5)  # of a neighbour against it
_FADE = 0.12  # of similarity, each side of a rule's floor
_SAME = 0.5  # share of the smaller box that two votes for one sign have in common
_LIKE_AREAS = 6.0
_REPEATS = 0.85  # a power
_MOST_SIGNS = 4  # of a category in a picture
_FRAMES = 4
_MOVED = 0.12  # of the picture's side, that a sign may move in those frames beyond its own size

_Found = list[tuple[float, Array]]  # evidence and box


def configurations(places: Array, similarity: Array) -> Array:
    """Rows of a keypoint and one of its codes: a neighbour's cell x the words + its word."""
    sizes = places[:, 2]
    cells = np.rint((places[None, :, :2] - places[:, None, :2]) / (_CELL * sizes[:, None, None]))
    ratios = sizes / sizes[:, None]
    is_near = (np.abs(cells) <= 1).all(axis=2) & (ratios > _SIZES[0]) & (ratios < _SIZES[1])
    np.fill_diagonal(is_near, False)
    centres, neighbours = np.nonzero(is_near)
    cell = (cells[centres, neighbours] + 1).astype(int) @ (1, 3)
    return np.column_stack(
        [centres, cell * similarity.shape[1] + similarity.argmax(axis=1)[neighbours]]
    )


@dataclass(frozen=True, eq=False)
class Rules:
    """Those of one category, with a row for each rule."""

    words: Array  # in the centre
    floors: Array  # similarity to that word at which a match counts half
    neighbours: Array  # codes that must all be there, padded with NO_NEIGHBOUR
    weights: Array
    boxes: Array  # of the sign, from the central keypoint and in its sizes

    def matches(self, similarity: Array, codes: Array) -> Array:
        """How strongly each keypoint matches each rule."""
        has = np.zeros((len(similarity), _CELLS * similarity.shape[1] + 1), bool)
        has[codes[:, 0], codes[:, 1]] = has[:, NO_NEIGHBOUR] = True
        closeness = np.clip(0.5 + (similarity[:, self.words] - self.floors) / (2 * _FADE), 0, 1)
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


@dataclass(frozen=True, eq=False)
class MinedSign:
    category: str
    rules: Rules
    threshold: float  # the evidence that scores 0.5
    # The metres to the halt are the first times the picture's side over the box's height, plus
    # the second.
    ranging: tuple[float, float] | None

    def stored(self) -> dict[str, Any]:
        return vars(self) | {
            "rules": {key: rows.tolist() for key, rows in vars(self.rules).items()}
        }

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> MinedSign:
        rules = Rules(**{key: np.array(rows) for key, rows in stored["rules"].items()})
        ranging = stored["ranging"] and (float(stored["ranging"][0]), float(stored["ranging"][1]))
        return cls(str(stored["category"]), rules, float(stored["threshold"]), ranging)


class MinedDetector:
    def __init__(self, model: Model, min_score: float, *, is_video: bool = True) -> None:
        self._model, self._min_score = model, min_score
        with model.blamed():
            self._signs = [MinedSign.from_stored(one) for one in model.header["signs"]]
        self.categories = [sign.category for sign in self._signs]
        self._recent = [deque[_Found](maxlen=_FRAMES if is_video else 1) for _ in self._signs]

    def __call__(self, image: Image) -> list[Thing]:
        height, width = image.shape[:2]
        side, keypoints = math.sqrt(height * width), find_keypoints(image)
        similarity = self._model(descriptors=keypoints.descriptors)[0]
        codes = configurations(keypoints.places, similarity)
        things = []
        for sign, recent in zip(self._signs, self._recent, strict=True):
            recent.append(sign.rules.signs(keypoints.places, sign.rules.matches(similarity, codes)))
            for _, box in recent[-1]:
                evidence = sum(_near(box, found, side) for found in recent) / (recent.maxlen or 1)
                score = evidence / (evidence + sign.threshold)
                if score >= self._min_score:
                    distance = sign.ranging and (
                        sign.ranging[0] * side / float(box[3] - box[1]) + sign.ranging[1]
                    )
                    inside = as_box(clipped(box, width, height))
                    things.append(Thing(sign.category, inside, score, distance=distance))
        return _without_rivals(sorted(things, key=lambda thing: -thing.score))


def _without_rivals(things: list[Thing]) -> list[Thing]:
    """A sign has one category, though a red rim also draws some votes for another."""
    is_one = shares_of_smaller(boxes_of(things)) > 0.5
    return [
        thing
        for n, thing in enumerate(things)
        if not any(is_one[n, k] and things[k].category != thing.category for k in range(n))
    ]


def _near(box: Array, found: _Found, side: float) -> float:
    """The evidence of the nearest of them, if it may be the same sign."""
    gaps = [(float(np.abs(other - box).max()), evidence) for evidence, other in found]
    gap, evidence = min(gaps, default=(math.inf, 0.0))
    return evidence if gap < _MOVED * side + (box[3] - box[1]) / 2 else 0.0
