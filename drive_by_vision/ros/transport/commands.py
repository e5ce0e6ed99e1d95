"""How a Command travels: `cmd_vel`, and a status with the wheel angle that a yaw rate loses."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from builtin_interfaces.msg import Time

from drive_by_vision.core.values import Command, moves
from drive_by_vision.ros.base import BaseNode
from drive_by_vision.ros.transport import codec, messages, topics
from drive_by_vision.ros.transport.synchronizer import TimeSynchronizer
from drive_by_vision.ros.transport.topics import Topic
from drive_by_vision.safety.watchdog import StopRepeater


def own_cmd_vel(node: BaseNode) -> Topic:
    """It gives way to a driver, which may want that name for another type. A remap still wins."""
    name = topics.CMD_VEL.name
    is_remapped = node.resolve_topic_name(name) != node.resolve_topic_name(name, only_expand=True)
    if node.settings.ros.driver_topic and not is_remapped:
        return replace(topics.CMD_VEL, name=f"dbv/{name}")
    return topics.CMD_VEL


def command_publisher(
    node: BaseNode, is_idle: Callable[[Command], bool]
) -> Callable[[Time, Command], None]:
    """While idle, only the status goes on, and keeps our own listeners' watchdogs fed."""
    twists, vehicle = node.publisher(own_cmd_vel(node), node.qos()), node.settings.vehicle
    statuses, repeater = node.publisher(topics.DECISION, node.qos()), StopRepeater()
    # A simulator may wait for each answer, and has no teleoperation of its own to fight.
    is_awaited = node.settings.use_sim_time and not node.settings.ros.driver_topic

    def publish(stamp: Time, command: Command) -> None:
        idle = is_idle(command) and not (moves(command) or is_awaited or node.lockstep)
        if is_sent := repeater.should_send(time.monotonic(), is_idle=idle):
            twists.publish(messages.command_message(stamp, command, vehicle))
        statuses.publish(codec.encode(command, stamp, is_alone=not is_sent))

    return publish


def subscribe_to_decisions(node: BaseNode, callback: Callable[[Time, Command], None]) -> None:
    """What the controller decided and why. Whoever moves wheels uses `CommandListener`."""
    codec.subscribe(
        node, topics.DECISION, Command, lambda one: callback(one.stamp, one.value), node.qos()
    )


def subscribe_to_commands(node: BaseNode, callback: Callable[[Time, Command], None]) -> None:
    """What the wheels are told, by whomever."""
    CommandListener(node, callback)


class CommandListener:
    """Calls back with (stamp, Command) for anyone's `cmd_vel`, with `yaw_rate` for both kinds.

    The speed always comes from `cmd_vel` and never waits, so a multiplexer in between has its say.
    Standing still, the wheels keep their angle until a status with the same stamp gives it.
    While `cmd_vel` is silent, an idle controller's status gives a stop whose state is `waiting`.
    In lockstep there is exactly one call for a stamp, after both messages.
    """

    def __init__(self, node: BaseNode, callback: Callable[[Time, Command], None]) -> None:
        self.decision: Command | None = None  # the controller's latest
        self._callback = callback
        self._lockstep = node.lockstep
        self._vehicle = node.settings.vehicle
        self._steering = 0.0
        self._newest: Any = None
        self._timeout, self._twist_at = node.settings.servo.timeout, -math.inf
        self._is_moving = False
        self._pairs = TimeSynchronizer(self._on_pair)
        node.subscribe(own_cmd_vel(node), self._on_twist, node.qos_from_afar())
        codec.subscribe(node, topics.DECISION, Command, self._on_decision, node.qos())

    def _on_twist(self, message: Any) -> None:
        self._newest, self._twist_at = message, time.monotonic()
        if not self._lockstep:
            self._pass_on(message)
        self._pairs.add(0, message.header.stamp, message)

    def _on_decision(self, status: codec.Envelope[Command]) -> None:
        self.decision = decision = status.value
        self._pairs.add(1, status.stamp, decision)
        is_driven = self._is_moving and time.monotonic() - self._twist_at <= self._timeout
        if status.is_alone and not (is_driven or self._lockstep):
            self._callback(status.stamp, Command(decision.time, 0.0, self._steering, "waiting"))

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
        command = Command(messages.seconds(stamp), speed, angle, "driving", yaw_rate=yaw_rate)
        self._is_moving = moves(command)
        self._callback(stamp, command)
