"""Small painted pictures with one sign in each."""

import cv2
import numpy as np

from drive_by_vision.sim.artwork import signs
from drive_by_vision.sim.artwork.backdrops import backdrop


def picture_with(category, seed, box=None):
    """The picture and the sign's box. With no category it shows no sign."""
    random = np.random.default_rng([seed, 99])
    picture = backdrop(320, 240, random)
    left, top, side = random.integers((10, 10, 45), (230, 150, 80)).tolist()
    left, top, right, bottom = box = box or (left, top, left + side, top + side)
    if category:
        face = getattr(signs, category)(random)
        face = cv2.resize(face, (right - left, bottom - top), interpolation=cv2.INTER_AREA)
        patch = picture[top:bottom, left:right]
        patch[:] = np.minimum(patch * (1 - face[..., 3:] / 255) + face[..., :3], 255)
    return picture, box


def write_pictures(folder, category, seeds):
    """Gives each file's box."""
    folder.mkdir(parents=True, exist_ok=True)
    boxes = {}
    for seed in seeds:
        picture, boxes[f"{seed}.jpg"] = picture_with(category, seed)
        cv2.imwrite(str(folder / f"{seed}.jpg"), picture)
    return boxes
