"""A trained detector's two heads: one looks over a whole frame, the other closely at crops."""

from __future__ import annotations

from functools import cache

import numpy as np

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.vision.colour_backbone import (
    CHANNELS,
    CROP,
    STRIDES,
    crop_features,
    frame_features,
)
from drive_by_vision.vision.model_file import Model

FRAME_INPUTS = ("fine", "middle", "coarse")
CROP_INPUTS = ("crop_middle", "crop_coarse", "hints")
REACH, SPAN = 2, 4  # strides; the units of a box's offset from its cell, and of its size


@cache
def cells_of(width: int, height: int) -> Array:
    """The x, y and stride of each cell, in the order that the frame head gives them."""
    rows = []
    for stride in STRIDES:
        y, x = (np.mgrid[: height // stride, : width // stride].reshape(2, -1) + 0.5) * stride
        rows.append(np.column_stack([x, y, np.full(len(x), stride)]))
    return np.vstack(rows).astype(np.float32)


def decoded(shapes: Array, cells: Array) -> Array:
    middles = cells[:, :2] + REACH * cells[:, 2:] * shapes[:, :2]
    halves = SPAN * cells[:, 2:] * np.exp(np.minimum(shapes[:, 2:], 4)) / 2
    return np.hstack([middles - halves, middles + halves])


def blank_inputs(categories: int) -> dict[str, Array]:
    """The least that each head can be given. One file holds both, and runs both."""
    shapes = [
        (1, depth, 32 // step, 32 // step) for depth, step in zip(CHANNELS, STRIDES, strict=True)
    ]
    shapes += [(1, CHANNELS[n], CROP // STRIDES[n], CROP // STRIDES[n]) for n in (1, 2)]
    blanks = [np.zeros(shape, np.float32) for shape in (*shapes, (1, categories))]
    return dict(zip((*FRAME_INPUTS, *CROP_INPUTS), blanks, strict=True))


class Heads:
    def __init__(self, model: Model) -> None:
        self._model = model
        with model.blamed():
            self.categories = [str(name) for name in model.header["categories"]]
        self._blank = blank_inputs(len(self.categories))

    def scan(self, picture: Image) -> tuple[Array, Array]:
        """For each cell of a picture of working size: its chance of each category, and its box."""
        features = dict(zip(FRAME_INPUTS, frame_features(picture), strict=True))
        cells = self._model(**self._blank | features)[0][0]
        return cells[:, 4:], decoded(cells[:, :4], cells_of(*picture.shape[1::-1]))

    def classify(self, image: Image, boxes: Array) -> Array:
        """For each box, its chance of each category."""
        if not len(boxes):
            return np.zeros((0, len(self.categories)))
        features = crop_features(image, boxes, self.categories)
        return self._model(**self._blank | dict(zip(CROP_INPUTS, features, strict=True)))[1]
