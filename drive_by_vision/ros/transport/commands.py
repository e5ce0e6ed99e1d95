"""How a Command travels: `cmd_vel`, and a status with the wheel angle that a yaw rate loses."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from builtin_interfaces.msg import Time

from drive_by_vision.core.values import Command
from drive_by_vision.ros.base import BaseNode
from drive_by_vision.ros.transport import codec, messages, topics
from drive_by_vision.ros.transport.synchronizer import TimeSynchronizer


def command_publisher(node: BaseNode) -> Callable[[Time, Command], None]:
    twists, wheelbase = node.publisher(topics.CMD_VEL, node.qos()), node.settings.vehicle.wheelbase
    publish_status = codec.publisher(node, topics.DECISION, node.qos())

    def publish(stamp: Time, command: Command) -> None:
        twists.publish(messages.twist_message(stamp, command.speed, command.steering, wheelbase))
        publish_status(command, stamp)

    return publish


def subscribe_to_decisions(node: BaseNode, callback: Callable[[Time, Command], None]) -> None:
    """What the controller decided and why. Whoever moves wheels uses `CommandListener`."""
    codec.subscribe(
        node, topics.DECISION, Command, lambda one: callback(one.stamp, one.value), node.qos()
    )


def subscribe_to_commands(node: BaseNode, callback: Callable[[Time, Command], None]) -> None:
    """What the wheels are told, by whomever."""

    def on_command(stamp: Time, speed: float, steering: float) -> None:
        callback(stamp, Command(messages.seconds(stamp), speed, steering, "driving"))

    CommandListener(node, on_command)


class CommandListener:
    """Calls back with (stamp, speed, steering) for anyone's `cmd_vel`.

    The speed always comes from `cmd_vel` and never waits, so a multiplexer in between has its say.
    Standing still, the wheels keep their angle until a status with the same stamp gives it.
    In lockstep there is exactly one call for a stamp, after both messages.
    """

    def __init__(self, node: BaseNode, callback: Callable[[Time, float, float], None]) -> None:
        self.decision: Command | None = None  # the controller's latest
        self._callback = callback
        self._lockstep = node.lockstep
        self._wheelbase = node.settings.vehicle.wheelbase
        self._steering = 0.0
        self._newest: Any = None
        self._pairs = TimeSynchronizer(self._on_pair)
        node.subscribe(topics.CMD_VEL, self._on_twist, node.qos_from_afar())
        subscribe_to_decisions(node, self._on_decision)

    def _on_twist(self, message: Any) -> None:
        self._newest = message
        if not self._lockstep:
            self._pass_on(message)
        self._pairs.add(0, message.header.stamp, message)

    def _on_decision(self, stamp: Time, decision: Command) -> None:
        self.decision = decision
        self._pairs.add(1, stamp, decision)

    def _on_pair(self, message: Any, decision: Command) -> None:
        # A late status must never bring an overtaken command back.
        standing = message is self._newest and message.twist.linear.x == 0
        if self._lockstep or (standing and decision.steering != self._steering):
            self._steering = decision.steering
            self._pass_on(message)

    def _pass_on(self, message: Any) -> None:
        speed, steering = messages.read_twist(message, self._wheelbase)
        if steering is not None and math.isfinite(steering):
            self._steering = steering
        self._callback(
            message.header.stamp, speed, self._steering if steering is None else steering
        )
