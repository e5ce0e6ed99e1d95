"""Paints the floor and walls of config/gazebo/world.sdf, so that no two places look alike."""

from pathlib import Path

import cv2
import numpy as np

FOLDER = Path(__file__).resolve().parents[1] / "config" / "gazebo"
WALLS = {"north": 1024, "south": 1024, "east": 768, "west": 768, "block": 768}  # pixels wide


def paving(random, width=1024, height=768):
    """Crazy paving: each pixel takes the shade of the nearest of many scattered points."""
    seeds = (random.random((height, width)) > 0.008).astype(np.uint8)
    _, stones = cv2.distanceTransformWithLabels(seeds, cv2.DIST_L2, 5)
    count = stones.max() + 1
    shades = random.uniform(90, 190, (count, 1)) + random.normal((-10, 0, 8), 5, (count, 3))
    return cv2.GaussianBlur(shades[stones], (0, 0), 0.8)


def mural(random, width, height=128):
    picture = np.full((height, width, 3), random.integers(150, 230, 3), np.uint8)
    for size in np.sort(random.uniform(4, 40, width // 8))[::-1]:
        centre, corners = random.random(2) * (width, height), random.integers(3, 7)
        angles = random.uniform(0, 7) + np.arange(corners) * 2 * np.pi / corners
        outline = centre + size * np.column_stack([np.cos(angles), np.sin(angles)])
        colour = random.integers(20, 240, 3).tolist()
        cv2.fillPoly(picture, [outline.astype(np.int32)], colour, cv2.LINE_AA)
    return picture


if __name__ == "__main__":
    random = np.random.default_rng(0)
    pictures = {name: mural(random, width) for name, width in WALLS.items()}
    for name, picture in (pictures | {"floor": paving(random)}).items():
        pixels = np.clip(picture, 0, 255).astype(np.uint8)
        cv2.imwrite(str(FOLDER / f"{name}.jpg"), pixels, [cv2.IMWRITE_JPEG_QUALITY, 70])
