"""The two ends of the link between a car and a laptop: the car calls, and the laptop answers."""

from __future__ import annotations

import time
from collections.abc import Callable

from builtin_interfaces.msg import Time

from drive_by_vision.core.values import Command, Event, moves
from drive_by_vision.ros.base import BEST_EFFORT, BaseNode
from drive_by_vision.ros.transport import codec, messages, topics
from drive_by_vision.safety import events
from drive_by_vision.safety.link_guard import Answer, Call, LinkGuard
from drive_by_vision.safety.state_machine import StateMachine

_CALL_PERIOD = 0.04  # s; several in a row may be lost within `link.timeout`


class CarEnd:
    """For a node that moves wheels. On one computer it never has a trouble."""

    def __init__(self, node: BaseNode, name: str) -> None:
        self._node = node
        self._guard = LinkGuard(node.settings) if node.settings.link.side == "car" else None
        if self._guard:
            self._publish = codec.publisher(node, topics.LINK_CALL.filled(node=name), BEST_EFFORT)
            answers = topics.LINK_ANSWER.filled(node=name)
            codec.subscribe(node, answers, Answer, self._on_answer, BEST_EFFORT)
            node.every(_CALL_PERIOD, self._call)

    def trouble(self) -> Event | None:
        return self._guard.trouble(time.monotonic()) if self._guard else None

    def check_command(self, stamp: Time, command: Command) -> None:
        if self._guard and moves(command):
            self._guard.check_command(messages.seconds(stamp), time.monotonic(), self._node.now())

    def _call(self) -> None:
        self._publish(Call(time.monotonic(), self.trouble()))

    def _on_answer(self, answer: codec.Envelope[Answer]) -> None:
        assert self._guard
        # Read in this order, a stall in between widens the round trip and accuses no clock.
        clock = self._node.now()
        self._guard.hear(answer.value, time.monotonic(), clock)


class LaptopEnd:
    """Answers the car, and disengages for whatever has stopped it, so that it stays stopped."""

    def __init__(self, node: BaseNode, machine: StateMachine) -> None:
        self._node, self._machine = node, machine
        self._heard: dict[str, tuple[float, Event | None]] = {}  # by caller: when, and its trouble
        machine.set("link", events.WAITING_FOR_CAR())
        for caller in topics.LINK_CALL.publishers:
            calls = topics.LINK_CALL.filled(node=caller)
            codec.subscribe(node, calls, Call, self._answerer(caller), BEST_EFFORT)

    def update(self) -> None:
        """Call before each command."""
        if not self._heard:
            return
        oldest = time.monotonic() - self._node.settings.link.timeout
        troubles = [
            events.CAR_LINK_LOST(caller) if moment < oldest else said
            for caller, (moment, said) in sorted(self._heard.items(), reverse=True)
        ]
        faults = (one for one in troubles if one and not events.WAITING_FOR_LAPTOP.matches(one))
        self._machine.set("link", next(faults, events.LINK_STARTING() if any(troubles) else None))

    def _answerer(self, caller: str) -> Callable[[codec.Envelope[Call]], None]:
        publish = codec.publisher(self._node, topics.LINK_ANSWER.filled(node=caller), BEST_EFFORT)
        vehicle = self._node.settings.vehicle

        def on_call(envelope: codec.Envelope[Call]) -> None:
            call = envelope.value
            self._heard[caller] = time.monotonic(), call.trouble
            self.update()  # the answer tells the car that this has been done
            car = vehicle.wheelbase, vehicle.max_steering, vehicle.kind
            publish(Answer(call.called_at, self._node.now(), *car))

        return on_call
