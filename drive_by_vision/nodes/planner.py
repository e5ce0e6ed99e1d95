"""A Fix in, the Route ahead out."""

from __future__ import annotations

from builtin_interfaces.msg import Time
from nav_msgs.msg import Path

from drive_by_vision.core.values import Fix
from drive_by_vision.mapping import load_map
from drive_by_vision.nodes import links, messages
from drive_by_vision.nodes.base import LATCHED, OK, WARN, BaseNode
from drive_by_vision.planning import Planner


class PlannerNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("planner", waits_for=links.FIX.status_topic)
        self._planner = Planner(load_map(self.map_file()), self.settings)
        self._publish_route = links.ROUTE.publisher(self)
        now = self.get_clock().now().to_msg()
        plan = messages.path_message(now, messages.MAP_FRAME, self._planner.overview())
        self.create_publisher(Path, "plan", LATCHED).publish(plan)
        links.FIX.subscribe(self, self._on_fix)

    def _on_fix(self, stamp: Time, fix: Fix) -> None:
        route = self._planner.step(fix)
        self._publish_route(stamp, route)
        self.report(
            OK if route.state in ("driving", "arrived") else WARN, route.reason or route.state
        )
