"""What the detector's findings ask of the car, whichever pilot drives."""

from __future__ import annotations

import numpy as np

from drive_by_vision.control.braking import Limit
from drive_by_vision.control.reckoning import Reckoning
from drive_by_vision.control.signs import SignRules
from drive_by_vision.control.traffic import TrafficRules
from drive_by_vision.core.arrays import Array
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.sightings import Outlook, silence_in_words


class RoadRules:
    def __init__(self, settings: Settings) -> None:
        self._detection = settings.detection
        self.reckoning = Reckoning(settings.vehicle)
        self._signs = SignRules(settings, self.reckoning)
        self._traffic = TrafficRules(settings, self.reckoning)
        self._outlook: Outlook | None = None

    @property
    def sign(self) -> str:
        return self._signs.sign

    def look(self, outlook: Outlook) -> None:
        self._outlook = outlook
        if not outlook.reason:
            self._signs.look(outlook)
            self._traffic.look(outlook)

    def fault(self, now: float) -> str:
        """Why the detector cannot be relied on."""
        if self._outlook is None:
            return "waiting for the detector"
        if abs(now - self._outlook.time) > self._detection.timeout:
            return silence_in_words(self._detection.timeout)
        return self._outlook.reason

    def limit(self, path: Array, wanted: float, now: float) -> Limit:
        if fault := self.fault(now):
            # Nothing would tell the car that a remembered vehicle has left.
            is_required = self._detection.required
            return Limit(0.0, fault) if is_required else self._signs.limit(path, wanted, now)
        return min(self._signs.limit(path, wanted, now), self._traffic.limit(path))

    def hand_over(self) -> None:
        """While a person drives, or nobody does. It keeps `sign` up to date."""
        self._signs.hand_over()
        self._traffic.hand_over()
        self._signs.announce(np.zeros((1, 3)))
