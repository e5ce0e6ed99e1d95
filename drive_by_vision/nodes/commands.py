"""How a Command travels: `cmd_vel`, and a status with the wheel angle that a yaw rate loses."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from builtin_interfaces.msg import Time

from drive_by_vision.core.values import Command
from drive_by_vision.nodes import messages, topics
from drive_by_vision.nodes.base import BaseNode
from drive_by_vision.nodes.stamp_pairs import StampPairs


class CommandPublisher:
    def __init__(self, node: BaseNode) -> None:
        self._wheelbase = node.settings.vehicle.wheelbase
        self._twist = node.publisher(topics.CMD_VEL, node.qos())
        self._status = node.publisher(topics.DECISION, node.qos())

    def publish(self, stamp: Time, command: Command) -> None:
        twist = messages.twist_message(stamp, command.speed, command.steering, self._wheelbase)
        self._twist.publish(twist)
        self._status.publish(messages.status_message(stamp, command))


def subscribe_to_decisions(node: BaseNode, callback: Callable[[Time, Command], None]) -> None:
    """What the controller decided and why. Whoever moves wheels uses `CommandListener`."""

    def on_status(message: Any) -> None:
        callback(message.header.stamp, Command(**messages.read_status(message)))

    node.subscribe(topics.DECISION, on_status, node.qos())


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
        self._pairs = StampPairs(self._on_pair)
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
        speed, yaw_rate = message.twist.linear.x, message.twist.angular.z
        if not (math.isfinite(speed) and math.isfinite(yaw_rate)):
            # atan would turn an infinite yaw rate into a plausible angle.
            self._callback(message.header.stamp, math.nan, math.nan)
            return
        if speed != 0:
            self._steering = math.atan(yaw_rate * self._wheelbase / speed)
        self._callback(message.header.stamp, speed, self._steering)
