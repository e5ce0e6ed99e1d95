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
    twists, vehicle = node.publisher(topics.CMD_VEL, node.qos()), node.settings.vehicle
    publish_status = codec.publisher(node, topics.DECISION, node.qos())

    def publish(stamp: Time, command: Command) -> None:
        twists.publish(messages.command_message(stamp, command, vehicle))
        publish_status(command, stamp)

    return publish


def subscribe_to_decisions(node: BaseNode, callback: Callable[[Time, Command], None]) -> None:
    """What the controller decided and why. Whoever moves wheels uses `CommandListener`."""
    codec.subscribe(
        node, topics.DECISION, Command, lambda one: callback(one.stamp, one.value), node.qos()
    )


def subscribe_to_commands(node: BaseNode, callback: Callable[[Time, Command], None]) -> None:
    """What the wheels are told, by whomever."""
    CommandListener(node, callback)


def moves(command: Command) -> bool:
    """Of a command from `CommandListener`. A differential robot turns at a speed of 0 too."""
    return command.speed != 0 or command.yaw_rate != 0


class CommandListener:
    """Calls back with (stamp, Command) for anyone's `cmd_vel`, with `yaw_rate` for both kinds.

    The speed always comes from `cmd_vel` and never waits, so a multiplexer in between has its say.
    Standing still, the wheels keep their angle until a status with the same stamp gives it.
    In lockstep there is exactly one call for a stamp, after both messages.
    """

    def __init__(self, node: BaseNode, callback: Callable[[Time, Command], None]) -> None:
        self.decision: Command | None = None  # the controller's latest
        self._callback = callback
        self._lockstep = node.lockstep
        self._vehicle = node.settings.vehicle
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
        speed, steering, yaw_rate = messages.read_twist(message, self._vehicle)
        if steering is not None and math.isfinite(steering):
            self._steering = steering
        stamp, angle = message.header.stamp, self._steering if steering is None else steering
        time = messages.seconds(stamp)
        self._callback(stamp, Command(time, speed, angle, "driving", yaw_rate=yaw_rate))
