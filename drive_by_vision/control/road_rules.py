"""What the detector's findings ask of the car, whichever pilot drives."""

from __future__ import annotations

import numpy as np

from drive_by_vision.control.braking import Limit
from drive_by_vision.control.dead_reckoning import DeadReckoning
from drive_by_vision.control.signs import SignRules
from drive_by_vision.control.traffic import TrafficRules
from drive_by_vision.core.arrays import Array
from drive_by_vision.core.detections import Detections
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Event
from drive_by_vision.safety import events


class RoadRules:
    def __init__(self, settings: Settings) -> None:
        self._detection = settings.detection
        self.reckoning = DeadReckoning(settings.vehicle)
        self._signs = SignRules(settings, self.reckoning)
        self._traffic = TrafficRules(settings, self.reckoning)
        self._detections: Detections | None = None

    @property
    def sign(self) -> str:
        return self._signs.sign

    def look(self, detections: Detections) -> None:
        self._detections = detections
        if not detections.event:
            self._signs.look(detections)
            self._traffic.look(detections)

    def fault(self, now: float) -> Event | None:
        """Why the detector cannot be relied on."""
        if self._detections is None:
            return events.DETECTOR_STARTING()
        if abs(now - self._detections.time) > self._detection.timeout:
            return events.DETECTOR_SILENT(self._detection.timeout)
        return self._detections.event

    def limit(self, path: Array, wanted: float, now: float) -> Limit:
        if fault := self.fault(now):
            # Nothing would tell the car that a remembered vehicle has left.
            is_required = self._detection.required
            return Limit(0.0, fault) if is_required else self._signs.limit(path, wanted, now)
        limits = self._signs.limit(path, wanted, now), self._traffic.limit(path)
        return min(limits, key=lambda limit: limit.speed)

    def hand_over(self) -> None:
        """While a person drives, or nobody does. It keeps `sign` up to date."""
        self._signs.hand_over()
        self._traffic.hand_over()
        self._signs.announce(np.zeros((1, 3)))
