"""A Route in, a timed Trajectory out."""

from __future__ import annotations

from builtin_interfaces.msg import Time

from drive_by_vision.core.values import Route
from drive_by_vision.nodes import links
from drive_by_vision.nodes.base import OK, WARN, BaseNode
from drive_by_vision.prediction import make_pilot


class PredictorNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("predictor", waits_for=links.ROUTE.topic)
        self._pilot = make_pilot(self.settings)
        self._publish_trajectory = links.TRAJECTORY.publisher(self)
        links.ROUTE.subscribe(self, self._on_route)

    def _on_route(self, stamp: Time, route: Route) -> None:
        trajectory = self._pilot.step(route)
        self._publish_trajectory(stamp, trajectory)
        healthy = trajectory.state in ("driving", "arrived")
        self.report(OK if healthy else WARN, trajectory.reason or trajectory.state)
