"""The command pilot, where it learned no route and so only follows a track."""

from __future__ import annotations

from drive_by_vision.core.arrays import Image
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Route, Trajectory
from drive_by_vision.prediction.trained import TrainedPilot
from drive_by_vision.vision.backbone import backbone_features


class FollowerPilot(TrainedPilot):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, colour=False)

    def steering(self, route: Route, picture: Image) -> float:
        return self._lock * float(self.model(features=backbone_features(picture)[None])[0][0])

    def _drive(self, route: Route, picture: Image) -> Trajectory:
        return self._arc(route, self.steering(route, picture))
