"""A map as it is drawn on a screen: few enough points for a phone, however large it is."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.maps import open_map
from drive_by_vision.maps.keyframe_map import KeyframeMap
from drive_by_vision.maps.roads import RoadMap

_MOST_POINTS = 30_000  # beside the two ends of each line
_FINEST = 0.03  # wheelbases by which a drawn line may miss the true one


class MapView:
    def __init__(self, path: str) -> None:
        any_map = open_map(path).contents
        self._taught = any_map if isinstance(any_map, KeyframeMap) else None
        if isinstance(any_map, KeyframeMap):
            road_map = any_map.road_map
        else:
            road_map = RoadMap(any_map.network, any_map.annotations)
        network = road_map.network
        self.scale = network.scale
        # A map without distances has no shape.
        lines = [segment.poses for segment in network.segments] if network.metric else []
        self.roads = simplified(lines, self.scale)
        self.places = dict(road_map.annotations.names) if lines else {}
        self.closures = [network.pose_at(at)[:2] for at in road_map.barriers] if lines else []

    def as_json(self) -> dict[str, Any]:
        return {
            "scale": self.scale,
            "roads": [flat(road) for road in self.roads],
            "places": [{"name": name, "x": at.x, "y": at.y} for name, at in self.places.items()],
            "closures": self.closures,
        }

    def picture(self, keyframe: int) -> bytes | None:
        """A JPEG. Where that view has been forgotten, another of its place."""
        if self._taught is None or not 0 <= keyframe < len(self._taught.keyframes):
            return None
        keyframes = self._taught.keyframes
        if own := keyframes.pictures[keyframe]:
            return own
        others = self._taught.views_of(int(keyframes.place[keyframe]))
        return keyframes.pictures[others[0]] if others else None


def simplified(lines: Sequence[Array], scale: float) -> list[Array]:
    """Rows of x and y. Where there would be too many, every line gets coarser."""
    tolerance = _FINEST * scale
    while True:
        kept = [_simplified(line[:, :2], tolerance) for line in lines if len(line)]
        if sum(max(len(line) - 2, 0) for line in kept) <= _MOST_POINTS:
            return kept
        tolerance *= 3


def flat(line: Array) -> list[float]:
    numbers: list[float] = line.round(3).ravel().tolist()
    return numbers


def _simplified(line: Array, tolerance: float) -> Array:
    if len(line) < 3:
        return line
    # OpenCV works in single precision, and takes a line that ends at its start for a polygon.
    near_zero = (line[:-1] - line[0]).astype(np.float32)
    kept = cv2.approxPolyDP(near_zero, tolerance, closed=False).reshape(-1, 2)
    return np.vstack([kept[: max(len(kept) - 1, 1)] + line[0], line[-1]])
