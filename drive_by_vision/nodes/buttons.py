"""The dashboard's buttons, as the same services and topics that anyone else would use."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Collection
from concurrent.futures import Future
from typing import Any

from geometry_msgs.msg import PoseStamped
from std_msgs.msg import String
from std_srvs.srv import SetBool

from drive_by_vision.nodes import messages, topics
from drive_by_vision.nodes.base import BaseNode
from drive_by_vision.web.words import Word

_CALLS = {
    "stop": (topics.ESTOP, True),
    "release": (topics.ESTOP, False),
    "engage": (topics.ENGAGE, True),
    "record": (topics.RECORD, True),
    "finish": (topics.RECORD, False),
}


class Buttons:
    def __init__(self, node: BaseNode, is_fresh: Callable[[float, float], bool]) -> None:
        self._is_fresh = is_fresh
        self._pressed: deque[tuple[Word, Future[str]]] = deque()
        self._stopped_at = 0.0
        names = sorted({service.name for service, _ in _CALLS.values()})
        self._clients: dict[str, Any] = {name: node.create_client(SetBool, name) for name in names}
        self._names = node.publisher(topics.GOAL_NAME)
        self._points = node.publisher(topics.GOAL_POSE)

    def press(self, word: Word) -> Future[str]:
        """From any thread. The result is a refusal, or empty."""
        outcome: Future[str] = Future()
        self._pressed.append((word, outcome))
        return outcome

    def offered(self) -> list[str]:
        """What some node would answer now."""
        names = [name for name, client in self._clients.items() if client.service_is_ready()]
        return names + ["go"] * bool(self._names.get_subscription_count())

    def carry_out(self, places: Collection[str]) -> None:
        while self._pressed:
            word, outcome = self._pressed.popleft()
            if word.order == "stop":
                self._stopped_at = time.monotonic()
                self._call(word.order, outcome)
            elif not self._is_fresh(word.ticket, time.monotonic()):
                outcome.set_result("that came too late to be obeyed; try again")
            elif word.order in ("release", "engage") and word.ticket <= self._stopped_at:
                outcome.set_result("someone has just stopped the car")
            elif word.order == "go":
                outcome.set_result(self._send_to(word.goal, places))
            else:
                self._call(word.order, outcome)

    def _call(self, order: str, outcome: Future[str]) -> None:
        service, value = _CALLS[order]
        client = self._clients[service.name]
        if not client.service_is_ready():
            outcome.set_result(f"no node serves `{service.name}`")
            return

        def on_answer(call: Any) -> None:
            outcome.set_result("" if call.result().success else call.result().message)

        client.call_async(SetBool.Request(data=value)).add_done_callback(on_answer)

    def _send_to(self, goal: str | tuple[float, float], places: Collection[str]) -> str:
        if not self._names.get_subscription_count():
            return "no planner is running"
        if not isinstance(goal, str):
            point = PoseStamped()
            point.header.frame_id = messages.MAP_FRAME
            point.pose.position.x, point.pose.position.y = goal
            self._points.publish(point)
        elif goal in places:  # any other text could have the planner open a file
            self._names.publish(String(data=goal))
        else:
            return "the map has no place of that name"
        return ""
