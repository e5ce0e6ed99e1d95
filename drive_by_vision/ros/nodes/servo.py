"""`cmd_vel` in, pulses out. Its watchdog runs on the wall clock, in lockstep too."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from builtin_interfaces.msg import Time

from drive_by_vision.core.values import Command, moves
from drive_by_vision.hardware import ServoBridge
from drive_by_vision.ros.base import ERROR, OK, WARN, BaseNode
from drive_by_vision.ros.transport import messages, supervision, topics
from drive_by_vision.ros.transport.commands import CommandListener
from drive_by_vision.ros.transport.heartbeat import HeartbeatMonitor
from drive_by_vision.ros.transport.link import CarEnd
from drive_by_vision.safety import events
from drive_by_vision.safety.teleop import Request


class ServoNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("servo")
        self._bridge = ServoBridge(self.settings)
        self._odometry: Any = None  # advertised only by a board that measures speed
        self._moving = self._sticks_were_active = False
        self._hold = supervision.Hold(self, "servo")
        self._request = supervision.request_publisher(self)
        self._link = CarEnd(self, "servo")
        supervision.SharedStop(self)
        CommandListener(self, self._on_command)
        HeartbeatMonitor(self, ["controller"])
        supervision.subscribe_to_go(self, self._bridge.engage)
        self.serve(topics.ENGAGE_SERVO, self._on_engage)
        self.every(self._bridge.period, self._tick)

    def close(self) -> None:
        self._bridge.close()
        self._hold.set(events.BRIDGE_CLOSED())
        self.report(WARN, events.BRIDGE_CLOSED())
        self.linger()

    def _on_command(self, stamp: Time, command: Command) -> None:
        self._link.check_command(stamp, command)
        if self._link.trouble():
            command = replace(command, speed=0.0, yaw_rate=0.0)
        self._bridge.command(command.speed, command.steering, command.yaw_rate)
        self.count_result()
        was_moving, self._moving = self._moving, moves(command)
        if was_moving and not self._moving:
            self._tick()  # a stop does not wait its turn

    def _tick(self) -> None:
        trouble = self._link.trouble()
        self._bridge.hold(trouble)
        self._bridge.tick()
        status = self._bridge.status
        self._hold.set(status.hindrance)
        level = OK if not status.event else WARN if status.connected or status.opening else ERROR
        if trouble and status.event == trouble and not events.WAITING_FOR_LAPTOP.matches(trouble):
            level = ERROR  # and so in the car's own log, since /diagnostics may reach nobody
        self.report(level, status.event or "obeying cmd_vel")
        self._pass_on_the_transmitter()
        if (speed := self._bridge.measured_speed) is not None:
            self._odometry = self._odometry or self.publisher(topics.ODOM, self.qos())
            self._odometry.publish(messages.speed_message(self.get_clock().now().to_msg(), speed))

    def _pass_on_the_transmitter(self) -> None:
        """By way of the controller, which bounds it, ends autonomy, and has it recorded."""
        speed, steering, active = self._bridge.receiver or (0.0, 0.0, False)
        if active or self._sticks_were_active:
            self._request(Request("transmitter", active, speed, steering, watched=False))
        self._sticks_were_active = active

    def _on_engage(self, _request: Any, response: Any) -> Any:
        self._bridge.engage()
        status = self._bridge.status
        response.success = status.connected and status.engaged
        response.message = "engaged" if response.success else status.reason
        return response
