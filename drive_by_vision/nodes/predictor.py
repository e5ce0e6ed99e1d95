"""A Route in, and for some pilots its picture; a timed Trajectory out."""

from __future__ import annotations

from typing import Any

from builtin_interfaces.msg import Time

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import CAMERA_PILOTS
from drive_by_vision.core.values import Route, Trajectory
from drive_by_vision.nodes import channels, topics
from drive_by_vision.nodes.base import BaseNode
from drive_by_vision.nodes.stamp_pairs import StampPairs
from drive_by_vision.prediction import make_pilot


class PredictorNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("predictor", waits_for=topics.ROUTE.name)
        roads = None
        if self.settings.pilot == "navis":
            from drive_by_vision.mapping import load_atlas  # slow, and the others are spared it

            roads = load_atlas(self.map_file()).network
        self._pilot = make_pilot(self.settings, roads)
        self._publish_trajectory = channels.TRAJECTORY.publisher(self)
        if self.settings.pilot in CAMERA_PILOTS:
            self._pair_with_pictures()
        else:
            channels.ROUTE.subscribe(self, self._on_route)

    def _on_route(self, stamp: Time, route: Route) -> None:
        self._publish(stamp, self._pilot.step(route, None, None))

    def _pair_with_pictures(self) -> None:
        from drive_by_vision.nodes import images  # OpenCV, which the other pilots are spared

        camera = images.LensFeed(self)

        def on_pair(route: Route, message: Any) -> None:
            try:
                trajectory = self._pilot.step(route, images.read_image(message), camera.lens)
            except InputError as error:
                trajectory = Trajectory(route.time, "lost", f"unusable image: {error}")
            self._publish(message.header.stamp, trajectory)

        pairs = StampPairs(on_pair)
        channels.ROUTE.subscribe(self, lambda stamp, route: pairs.add(0, stamp, route))
        images.ImageFeed(self, lambda message: pairs.add(1, message.header.stamp, message))

    def _publish(self, stamp: Time, trajectory: Trajectory) -> None:
        self._publish_trajectory(stamp, trajectory)
        self.report_state(trajectory)
