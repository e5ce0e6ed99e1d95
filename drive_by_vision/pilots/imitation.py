"""Conditional imitation: speed and steering from a picture, and a drawn path or a command."""

from __future__ import annotations

from drive_by_vision.core.arrays import Image
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Route, Trajectory
from drive_by_vision.pilots.network_inputs import COMMANDS, Sketcher, command_of, network_picture
from drive_by_vision.pilots.trained import TrainedPilot, pilot_model
from drive_by_vision.vision.backbone import backbone_features


class FollowerPilot(TrainedPilot):
    """The command pilot, where it learned no route and so only follows a track."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, colour=False)

    def steering(self, route: Route, picture: Image) -> float:
        return self._lock * float(self.model(features=backbone_features(picture)[None])[0][0])

    def _drive(self, route: Route, picture: Image) -> Trajectory:
        return self._arc(route, self.steering(route, picture))


class ImitationPilot(TrainedPilot):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, colour=True)
        self._sketcher = Sketcher(self._rig.vehicle.wheelbase, None)
        with self.model.blamed():
            self._sky = float(self.model.header["sky"])

    def steering(self, route: Route, picture: Image) -> float:
        return self._controls(route, picture)[1]

    def _drive(self, route: Route, picture: Image) -> Trajectory:
        speed, steering = self._controls(route, picture)
        return self._arc(route, steering, speed)

    def _controls(self, route: Route, picture: Image) -> tuple[float, float]:
        seen = network_picture(picture, self._sky)[None]
        if self.model.kind == "local_path":
            way = self._sketcher(route)[None, ..., :1]
            speed, steering = self.model(picture=seen, sketch=way)[0][0]
        else:
            command = command_of(route, self._rig.vehicle.wheelbase)
            speed, steering = self.model(picture=seen)[0][0, COMMANDS.index(command)]
        return self._throttle * float(speed), self._lock * float(steering)


def command_pilot(settings: Settings) -> TrainedPilot:
    follows_routes = pilot_model(settings).header.get("needs_route")
    return ImitationPilot(settings) if follows_routes else FollowerPilot(settings)
