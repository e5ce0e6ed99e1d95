"""Signs that `dbv train signs` mined: rules on visual words, summed over four frames."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.boxes import Thing, as_box, boxes_of, clipped, shares_of_smaller
from drive_by_vision.detection.sign_rules import Rules, configurations
from drive_by_vision.vision.keypoints import find_keypoints
from drive_by_vision.vision.model_file import Model

_FRAMES = 4
_MOVED = 0.12  # of the picture's side, that a sign may move in those frames beyond its own size

_Found = list[tuple[float, Array]]  # evidence and box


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
        likeness = self._model(descriptors=keypoints.descriptors)[0]
        codes = configurations(keypoints.places, likeness)
        things = []
        for sign, recent in zip(self._signs, self._recent, strict=True):
            recent.append(sign.rules.signs(keypoints.places, sign.rules.matches(likeness, codes)))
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
