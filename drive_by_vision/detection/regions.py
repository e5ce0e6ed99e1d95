"""The landmark paper's detector: propose, carry scores over, classify each box, and coalesce."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.boxes import Thing, as_box
from drive_by_vision.detection.network import Heads
from drive_by_vision.detection.proposals import ScoreCarrier, edge_boxes
from drive_by_vision.detection.suppression import coalesced
from drive_by_vision.vision.colour_backbone import resized, working_size

_SPARE = 400  # proposals beyond those that are classified, for the pre-filter to choose from


class RegionDetector:
    def __init__(self, heads: Heads, min_score: float, proposals: int, *, is_video: bool) -> None:
        self._heads, self._min_score, self._proposals = heads, min_score, proposals
        self._carry = ScoreCarrier() if is_video else None
        self.categories = heads.categories

    def __call__(self, image: Image) -> list[Thing]:
        picture, boxes, scores, scale = propose(image, self._proposals)
        scores = self._carry(picture, boxes, scores) if self._carry else scores
        boxes = boxes[np.argsort(-scores, kind="stable")[: self._proposals]] * scale
        chances = self._heads.classify(image, boxes)
        return coalesced(classified(boxes, chances, self.categories, self._min_score))


def propose(image: Image, count: int) -> tuple[Image, Array, Array, Array]:
    """The picture at working size, its boxes and scores, and what scales a box to the image."""
    height, width = image.shape[:2]
    size = working_size(width, height)
    picture = resized(image, size)
    scale = np.tile((width / size[0], height / size[1]), 2)
    return picture, *edge_boxes(picture, count + _SPARE, spread=True), scale


def classified(
    boxes: Array, chances: Array, categories: Sequence[str], floor: float
) -> list[Thing]:
    return [
        Thing(categories[row.argmax()], as_box(box), float(row.max()))
        for box, row in zip(boxes, chances, strict=True)
        if row.max() >= floor
    ]
