"""A Route in, and for some pilots its picture; a timed Trajectory out."""

from __future__ import annotations

from typing import Any

from builtin_interfaces.msg import Time
from sensor_msgs.msg import CameraInfo

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.core.settings import CAMERA_PILOTS
from drive_by_vision.core.values import Route, Trajectory
from drive_by_vision.nodes import links
from drive_by_vision.nodes.base import OK, WARN, BaseNode
from drive_by_vision.prediction import make_pilot


class PredictorNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("predictor", waits_for=links.ROUTE.topic)
        roads = None
        if self.settings.pilot == "navis":
            from drive_by_vision.mapping import load_atlas  # slow, and the others are spared it

            roads = load_atlas(self.map_file()).network
        self._pilot = make_pilot(self.settings, roads)
        self._publish_trajectory = links.TRAJECTORY.publisher(self)
        if self.settings.pilot in CAMERA_PILOTS:
            self._pair_with_pictures()
        else:
            links.ROUTE.subscribe(self, self._on_route)

    def _on_route(self, stamp: Time, route: Route) -> None:
        self._publish(stamp, self._pilot.step(route, None, None))

    def _pair_with_pictures(self) -> None:
        from drive_by_vision.nodes import images  # OpenCV, which the other pilots are spared

        lens: Intrinsics | None = None

        def on_info(message: Any) -> None:
            nonlocal lens
            lens = images.read_info(message) or lens

        def on_pair(route: Route, message: Any) -> None:
            try:
                trajectory = self._pilot.step(route, images.read_image(message), lens)
            except InputError as error:
                trajectory = Trajectory(route.time, "lost", f"unusable image: {error}")
            self._publish(message.header.stamp, trajectory)

        pairs = links.StampPairs(on_pair)
        self.create_subscription(CameraInfo, images.INFO_TOPIC, on_info, images.sensor_qos(self))
        links.ROUTE.subscribe(self, lambda stamp, route: pairs.add(0, stamp, route))
        images.ImageFeed(self, lambda message: pairs.add(1, message.header.stamp, message))

    def _publish(self, stamp: Time, trajectory: Trajectory) -> None:
        self._publish_trajectory(stamp, trajectory)
        healthy = trajectory.state in ("driving", "arrived")
        self.report(OK if healthy else WARN, trajectory.reason or trajectory.state)
