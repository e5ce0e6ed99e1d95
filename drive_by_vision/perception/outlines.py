"""A red sign's box, to a fraction of a pixel.

A network's boxes lean towards a usual size and shape. That hides how a sign grows and turns, which
is what tells how far off it is, and whose it is.
"""

from __future__ import annotations

import cv2
import numpy as np

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.boxes import Box, as_box, overlaps

RED_SIGNS = ("stop", "give_way")
_SIDE, _CONTEXT = 96, 1.7  # pixels of the crop, and its size over the box's
_THRESHOLDS = (0.5, 0.65, 0.8)  # from the surroundings to the face; brick needs the higher
_AGREES, _GROWTH = 0.4, 0.55  # with the network's box: the overlap, and the log of the heights
_PIECE = 0.08  # of the largest patch's area


def tightened(image: Image, box: Box) -> Box:
    """The box itself where no red shape stands clear of what is round it."""
    corners = np.array(box)
    size = _CONTEXT * np.maximum(corners[2:] - corners[:2], 1)
    scale, origin = size / _SIDE, (corners[:2] + corners[2:] - size) / 2
    warp = np.column_stack([np.diag(scale), origin + scale / 2 - 0.5])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    crop = cv2.warpAffine(image, warp, (_SIDE, _SIDE), flags=flags, borderMode=cv2.BORDER_REPLICATE)
    blue, green, red = cv2.split(cv2.GaussianBlur(crop, (0, 0), 1).astype(np.float32))
    redness = (red - green) / (red + green + blue + 60)
    middle = redness[_SIDE // 4 : -_SIDE // 4, _SIDE // 4 : -_SIDE // 4]
    border = np.concatenate([redness[[0, -1]].ravel(), redness[:, [0, -1]].ravel()])
    face, around = np.percentile(middle, 85), np.percentile(border, 75)
    for share in _THRESHOLDS:
        if (edges := _face_in(redness > around + share * (face - around))) is not None:
            found = np.tile(origin, 2) + np.tile(scale, 2) * edges
            growth = (found[3] - found[1]) / (corners[3] - corners[1])
            if overlaps(found[None], corners[None]) > _AGREES and abs(np.log(growth)) < _GROWTH:
                return as_box(found)
    return box


def _face_in(mask: Array) -> Array | None:
    """None where it runs out of the crop."""
    # White letters may cut the face in two.
    whole = cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_CLOSE, np.ones((_SIDE // 8 + 1, 1)))
    patches = cv2.connectedComponentsWithStats(whole)[2][1:]
    if not len(patches):
        return None
    boxes = np.hstack([patches[:, :2], patches[:, :2] + patches[:, 2:4]])
    is_inside = (boxes.min(axis=1) > 0) & (boxes.max(axis=1) < _SIDE)
    largest = patches[:, 4].argmax()
    if not is_inside[largest]:
        return None
    # A lamp post in front leaves a second piece, at the same level.
    is_level = (boxes[:, 1::2] - boxes[largest, 1::2]) * (1, -1) > -_SIDE / 10
    pieces = boxes[
        is_inside & is_level.all(axis=1) & (patches[:, 4] > _PIECE * patches[largest, 4])
    ]
    return np.concatenate([pieces[:, :2].min(axis=0), pieces[:, 2:].max(axis=0)])
