"""`cmd_vel` in the forms that other drivers take, and the car's place on `tf`."""

from __future__ import annotations

import math
import time
from typing import Any

from builtin_interfaces.msg import Time

from drive_by_vision.core.values import Command, Event
from drive_by_vision.ros.base import OK, WARN, BaseNode
from drive_by_vision.ros.transport import topics
from drive_by_vision.ros.transport.commands import CommandListener
from drive_by_vision.ros.transport.driver_topics import DriverTopics
from drive_by_vision.ros.transport.link import CarEnd
from drive_by_vision.safety import events
from drive_by_vision.safety.watchdog import StopRepeater

_TICK = 0.04  # s; adds to servo.timeout in the time to stop


class OutputsNode(BaseNode):
    """It stops the car by itself: F1TENTH's multiplexer, for one, sends no stop on silence."""

    def __init__(self) -> None:
        super().__init__("outputs")
        self._commanded_at: float | None = None
        self._steering = 0.0
        self._driver, self._repeater = DriverTopics(self), StopRepeater()
        self._transforms: Any = None
        if self.settings.ros.tf and topics.TF.is_installed:
            from drive_by_vision.ros.transport.transforms import MapTransform

            self._transforms = MapTransform(self)
        self._link = CarEnd(self, "outputs")
        CommandListener(self, self._on_command)
        self.every(_TICK, self._watch)

    def close(self) -> None:
        if self._commanded_at is not None:
            self._stop(events.OUTPUTS_CLOSED())
            self.linger()

    def _on_command(self, stamp: Time, command: Command) -> None:
        self._commanded_at = time.monotonic()
        if not all(map(math.isfinite, (command.speed, command.steering, command.yaw_rate))):
            self._stop(events.DEMAND_NOT_FINITE())
            return
        self._link.check_command(stamp, command)
        if trouble := self._link.trouble():
            self._stop(trouble)
            return
        vehicle = self.settings.vehicle
        self._steering = _within(vehicle.max_steering, command.steering)
        speed = _within(vehicle.max_speed, command.speed)
        yaw_rate = _within(vehicle.max_yaw_rate, command.yaw_rate)
        self._publish(stamp, speed, yaw_rate, is_idle=command.state == "waiting")
        self.count_result()
        remarks = [
            "passing cmd_vel on" * self._driver.is_ready,
            self._driver.remark,
            self._transforms.remark if self._transforms else "",
        ]
        self.report(OK if self._driver.is_ready else WARN, "; ".join(filter(None, remarks)))

    def _watch(self) -> None:
        if self._commanded_at is None:
            self.report(WARN, self._link.trouble() or "nothing on cmd_vel yet")
        elif trouble := self._link.trouble():
            self._stop(trouble)
        elif time.monotonic() - self._commanded_at > self.settings.servo.timeout:
            self._stop(events.CMD_VEL_SILENT())

    def _stop(self, event: Event) -> None:
        self._publish(self.get_clock().now().to_msg(), 0.0, 0.0, is_idle=True)
        self.report(WARN, event)

    def _publish(self, stamp: Time, speed: float, yaw_rate: float, *, is_idle: bool) -> None:
        # A stop counts as said only once a driver listens, which may still hold an old command.
        is_idle = is_idle and self._driver.is_heard
        if self._repeater.should_send(time.monotonic(), is_idle=is_idle):
            command = Command(0.0, speed, self._steering, "driving", yaw_rate=yaw_rate)
            self._driver.publish(stamp, command)


def _within(limit: float, value: float) -> float:
    return min(max(value, -limit), limit)
