"""The pilot that steers by the Gist of one picture, through a random forest."""

from __future__ import annotations

from typing import NamedTuple

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Route, Trajectory
from drive_by_vision.pilots.trained import TrainedPilot
from drive_by_vision.vision.gist import gist


class Reading(NamedTuple):
    medoid: float  # rad
    mean: float
    activation: Array  # how much each number of the Gist was asked for; sums to 1


class GistPilot(TrainedPilot):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, colour=False)

    def read(self, picture: Image) -> Reading:
        (medoid, mean), activation = self.model(gist=gist(picture))
        return Reading(self._lock * float(medoid), self._lock * float(mean), activation)

    def steering(self, route: Route, picture: Image) -> float:
        reading = self.read(picture)
        return reading.medoid if self.settings.gist_readout == "medoid" else reading.mean

    def _drive(self, route: Route, picture: Image) -> Trajectory:
        return self._arc(route, self.steering(route, picture))
