"""`cmd_vel` in, pulses out. Its watchdog runs on the wall clock, in lockstep too."""

from __future__ import annotations

from typing import Any

from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry
from std_srvs.srv import Trigger

from drive_by_vision.hardware import ServoBridge
from drive_by_vision.nodes import messages
from drive_by_vision.nodes.base import ERROR, OK, WARN, BaseNode
from drive_by_vision.nodes.commands import CommandListener


class ServoNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("servo")
        self._bridge = ServoBridge(self.settings)
        self._odometry: Any = None  # advertised only by a board that measures speed
        CommandListener(self, self._on_command)
        self.create_service(Trigger, "servo/engage", self._on_engage)
        self.every(self._bridge.period, self._tick)

    def close(self) -> None:
        self._bridge.close()

    def _on_command(self, _stamp: Time, speed: float, steering: float) -> None:
        self._bridge.command(speed, steering)
        self.count_result()

    def _tick(self) -> None:
        self._bridge.tick()
        status = self._bridge.status
        level = OK if not status.reason else WARN if status.connected else ERROR
        self.report(level, status.reason or "obeying cmd_vel")
        if (speed := self._bridge.measured_speed) is not None:
            self._odometry = self._odometry or self.create_publisher(Odometry, "odom", 1)
            self._odometry.publish(messages.speed_message(self.get_clock().now().to_msg(), speed))

    def _on_engage(self, _request: Any, response: Any) -> Any:
        self._bridge.engage()
        status = self._bridge.status
        response.success = status.connected and status.engaged
        response.message = "engaged" if response.success else status.reason
        return response
