"""From a picture to Detections: detect, track, and turn boxes into bearings."""

from __future__ import annotations

import math

import cv2
import numpy as np

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.boxes import Box, categories_in
from drive_by_vision.core.detections import Detection, Detections, NormalizedBox
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.core.settings import Settings
from drive_by_vision.perception.colours import colour_of
from drive_by_vision.perception.detectors import Detector, detector_to_obey
from drive_by_vision.perception.outlines import RED_SIGNS, tightened
from drive_by_vision.perception.tracking import GraphTracker
from drive_by_vision.vision.view import rays_through

_EDGE = 0.008  # widths from the picture's edge within which a box is cut by it


class TrackingDetector:
    def __init__(self, settings: Settings, detector: Detector | None = None) -> None:
        self._camera = settings.camera
        self._detect = detector or detector_to_obey(settings)
        self._tracker = GraphTracker()
        self._vehicles = categories_in(settings.detection.vehicles)

    def step(self, image: Image, time: float, lens: Intrinsics | None = None) -> Detections:
        image = cv2.cvtColor(image, cv2.COLOR_GRAY2BGR) if image.ndim == 2 else image[..., :3]
        height, width = image.shape[:2]
        lens = lens or Intrinsics.from_settings(self._camera, width, height)
        lens, margin = lens.resized(width, height), _EDGE * width
        objects = []
        for track in self._tracker.step(self._detect(image), time):
            thing, (across, down) = track.thing, track.velocity.tolist()
            left, top, right, bottom = thing.box
            outline = tightened(image, thing.box) if thing.category in RED_SIGNS else thing.box
            objects.append(
                Detection(
                    thing.category,
                    thing.box,
                    thing.score,
                    self._normalized(outline, lens),
                    track.number,
                    len(track.path),
                    (across, down),
                    min(left, top, width - right, height - bottom) < margin,
                    colour_of(image, thing.box) if thing.category in self._vehicles else "",
                    thing.distance,
                )
            )
        return Detections(
            time, tuple(objects), self._normalized((0, 0, width, height), lens).width / 2
        )

    def _normalized(self, box: Box, lens: Intrinsics) -> NormalizedBox:
        left, top, right, bottom = box
        x, y = (left + right) / 2, (top + bottom) / 2
        edges: Array = np.array([(left, y), (x, top), (right, y), (x, bottom)]) - 0.5
        across, down = rays_through(edges, lens).T
        cos, sin = math.cos(self._camera.pitch), math.sin(self._camera.pitch)
        ahead = np.maximum(cos - down * sin, 0.05)
        leftward, upward = (-across / ahead).tolist(), (-(sin + down * cos) / ahead).tolist()
        return NormalizedBox(leftward[0], upward[1], leftward[2], upward[3])
