"""A Fix and a goal in, the Route ahead and directions out."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from builtin_interfaces.msg import Time
from std_msgs.msg import String

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.values import Fix, Route
from drive_by_vision.goals import Goal, positions_of_goal
from drive_by_vision.mapping import load_map
from drive_by_vision.nodes import channels, images, messages, topics
from drive_by_vision.nodes.base import BaseNode
from drive_by_vision.nodes.outlooks import subscribe_to_outlooks
from drive_by_vision.nodes.topics import Topic
from drive_by_vision.planning import Planner
from drive_by_vision.planning.open_road import GOAL_NEEDS_MAP, check_needs_no_map, open_road


class PlannerNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("planner", waits_for=topics.RELATIVE_POSE.name)
        self._publish_route = channels.ROUTE.publisher(self)
        if self.settings.drives_without_map:
            self._go_without_map()
            return
        self._map = load_map(self.map_file())
        self._planner = Planner(self._map, self.settings)
        if self.settings.goal:
            self._planner.send_to(positions_of_goal(self.settings.goal, self._map))
        elif self.settings.wait_for_goal:
            self._planner.send_to([], "waiting for a goal on goal_name, goal_pose or goal_image")
        self._plan = self.publisher(topics.PLAN)
        self._directions = self.publisher(topics.DIRECTIONS)
        self._shown_plans, self._said = 0, ""
        self._time = -math.inf
        self._show_plan(self.get_clock().now().to_msg())
        for topic, read in _GOAL_READERS.items():
            self._listen(topic, read)
        channels.FIX.subscribe(self, self._on_fix)
        subscribe_to_outlooks(self, lambda _stamp, outlook: self._planner.leader.look(outlook))

    def _go_without_map(self) -> None:
        check_needs_no_map(self.settings)
        refusal = ""

        def on_goal(_message: Any) -> None:
            nonlocal refusal
            refusal = GOAL_NEEDS_MAP

        for topic in _GOAL_READERS:
            self.subscribe(topic, on_goal)
        channels.FIX.subscribe(
            self, lambda stamp, fix: self._publish(stamp, open_road(fix, refusal))
        )

    def _listen(self, topic: Topic, read: Callable[[Any], Goal]) -> None:
        def on_goal(message: Any) -> None:
            try:
                self._planner.send_to(positions_of_goal(read(message), self._map))
            except InputError as error:
                # Whoever sent it no longer wants the old goal either.
                self._planner.send_to([], f"{topic.name}: {error}")
                self._say(f"{topic.name}: {error}")

        self.subscribe(topic, on_goal)

    def _on_fix(self, stamp: Time, fix: Fix) -> None:
        # A bag that loops begins anew. A wall clock that is set back must not start a parked car.
        if self.on_simulated_time and fix.time < self._time:
            self._planner.restart()
        self._time = fix.time
        route = self._planner.step(fix)
        self._publish(stamp, route)
        self._show_plan(stamp)
        self._say(route.reason if route.state == "waiting" else route.direction)

    def _publish(self, stamp: Time, route: Route) -> None:
        self._publish_route(stamp, route)
        self.report_state(route)

    def _show_plan(self, stamp: Time) -> None:
        if self._planner.plans != self._shown_plans:
            self._shown_plans = self._planner.plans
            poses = self._planner.overview()
            self._plan.publish(messages.path_message(stamp, messages.MAP_FRAME, poses))

    def _say(self, words: str) -> None:
        if words and words != self._said:
            self._said = words
            self._directions.publish(String(data=words))


def _pose_goal(message: Any) -> Goal:
    if (frame := message.header.frame_id) not in ("", messages.MAP_FRAME):
        raise InputError(f"the goal is in the frame '{frame}'; give it in '{messages.MAP_FRAME}'")
    place, turn = message.pose.position, message.pose.orientation
    if turn.z == 0:  # a click with no drag, or a message with no orientation: either direction
        return place.x, place.y
    return place.x, place.y, 2 * math.atan2(turn.z, turn.w)


_GOAL_READERS: dict[Topic, Callable[[Any], Goal]] = {
    topics.GOAL_NAME: lambda message: message.data,
    topics.GOAL_POSE: _pose_goal,
    topics.GOAL_IMAGE: images.read_image,
}
