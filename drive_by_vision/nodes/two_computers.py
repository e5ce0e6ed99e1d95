"""The two ends of the link between a car and a laptop: the car calls, and the laptop answers."""

from __future__ import annotations

import json
import time
from collections.abc import Callable
from dataclasses import astuple
from typing import Any

from builtin_interfaces.msg import Time
from std_msgs.msg import String

from drive_by_vision.control.supervisor import Supervisor
from drive_by_vision.hardware.link_guard import WAITING, Answer, LinkGuard
from drive_by_vision.nodes import messages, topics
from drive_by_vision.nodes.base import BEST_EFFORT, BaseNode

_NO_CAR = "waiting for the car: launch it with side:=car"
_CALL_PERIOD = 0.04  # s; several in a row may be lost within `link.timeout`
_LOST = "the link to the car is lost, or its {} node has stopped"


class CarEnd:
    """For a node that moves wheels. On one computer it never has a trouble."""

    def __init__(self, node: BaseNode, name: str) -> None:
        self._node = node
        self._guard = LinkGuard(node.settings) if node.settings.link.side == "car" else None
        if self._guard:
            self._calls = node.publisher(topics.LINK_CALL.filled(node=name), BEST_EFFORT)
            node.subscribe(topics.LINK_ANSWER.filled(node=name), self._on_answer, BEST_EFFORT)
            node.every(_CALL_PERIOD, self._call)

    def trouble(self) -> str:
        return self._guard.trouble(time.monotonic()) if self._guard else ""

    def check_command(self, stamp: Time, speed: float) -> None:
        if self._guard and speed != 0:
            self._guard.check_command(messages.seconds(stamp), time.monotonic(), self._node.now())

    def _call(self) -> None:
        self._calls.publish(String(data=json.dumps([time.monotonic(), self.trouble()])))

    def _on_answer(self, message: Any) -> None:
        assert self._guard
        # Read in this order, a stall in between widens the round trip and accuses no clock.
        clock = self._node.now()
        self._guard.hear(Answer(*json.loads(message.data)), time.monotonic(), clock)


class LaptopEnd:
    """Answers the car, and disengages for whatever has stopped it, so that it stays stopped."""

    def __init__(self, node: BaseNode, supervisor: Supervisor) -> None:
        self._node, self._supervisor = node, supervisor
        self._heard: dict[str, tuple[float, str]] = {}  # by caller: when, and its trouble
        self._trouble = WAITING
        supervisor.hold("link", _NO_CAR)
        if not node.settings.ros.engage:  # or the car would drive off whenever it is launched
            supervisor.miss("link", _NO_CAR)
        for caller in topics.LINK_CALL.publishers:
            answer = self._answerer(caller)
            node.subscribe(topics.LINK_CALL.filled(node=caller), answer, BEST_EFFORT)

    def update(self) -> None:
        """Call before each command."""
        if not self._heard:
            return
        oldest = time.monotonic() - self._node.settings.link.timeout
        troubles = [
            _LOST.format(caller) if moment < oldest else said
            for caller, (moment, said) in sorted(self._heard.items(), reverse=True)
        ]
        trouble = max(troubles, key=lambda said: (said not in ("", WAITING), bool(said)))
        if trouble != self._trouble:
            self._trouble = trouble
            shown = "waiting for the car to hear the laptop" if trouble == WAITING else trouble
            self._supervisor.hold("link", shown, started=trouble != WAITING)
            # Unlike a start, a clock may be set right long after a person asked to drive.
            self._supervisor.miss("link", "" if trouble == WAITING else trouble)

    def _answerer(self, caller: str) -> Callable[[Any], None]:
        answers = self._node.publisher(topics.LINK_ANSWER.filled(node=caller), BEST_EFFORT)
        vehicle = self._node.settings.vehicle

        def on_call(message: Any) -> None:
            called_at, trouble = json.loads(message.data)
            self._heard[caller] = time.monotonic(), trouble
            self.update()  # the answer tells the car that this has been done
            answer = Answer(called_at, self._node.now(), vehicle.wheelbase, vehicle.max_steering)
            answers.publish(String(data=json.dumps(astuple(answer))))

        return on_call
