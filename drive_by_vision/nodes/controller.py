"""A Trajectory in, `cmd_vel` out, and a stop with its reason whenever anything is amiss."""

from __future__ import annotations

import time
from typing import Any

from builtin_interfaces.msg import Time
from std_msgs.msg import String
from std_srvs.srv import SetBool

from drive_by_vision.control import Controller
from drive_by_vision.core.values import Command, Fix, Trajectory
from drive_by_vision.nodes import links, messages
from drive_by_vision.nodes.base import LATCHED, OK, WARN, BaseNode
from drive_by_vision.nodes.commands import CommandPublisher

_TICK = 0.025  # s; adds to control.timeout in the time to stop
_REPEAT = 0.06  # s; news goes out at once, but every repeat costs each listener a millisecond
_LINGER = 0.3  # s; DDS discards unread messages once their writer has left


class ControllerNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("controller")
        self._controller = Controller(self.settings, engaged=self.settings.ros.engaged)
        self._image_stamp = Time()
        self._followed_at = time.monotonic()
        self._last: Command | None = None
        self._published_at = 0.0
        self._commands = CommandPublisher(self)
        self._state = self.create_publisher(String, "state", LATCHED)
        self.create_service(SetBool, "engage", self._on_engage)
        self.create_service(SetBool, "estop", self._on_estop)
        if self.lockstep:
            pairs = links.StampPairs(self._on_fix_and_trajectory)
            links.FIX.subscribe(self, lambda stamp, fix: pairs.add(0, stamp, fix))
            links.TRAJECTORY.subscribe(self, lambda stamp, path: pairs.add(1, stamp, (stamp, path)))
        else:
            links.FIX.subscribe(self, lambda _stamp, fix: self._controller.observe(fix))
            links.TRAJECTORY.subscribe(self, self._on_trajectory)
            self.every(_TICK, self._tick)

    def close(self) -> None:
        stop = Command(self._now(), 0.0, 0.0, "waiting", "the controller has shut down")
        self._publish(messages.stamp_at(stop.time), stop)
        time.sleep(_LINGER)

    def _on_fix_and_trajectory(self, fix: Fix, stamped: tuple[Time, Trajectory]) -> None:
        self._controller.observe(fix)
        self._on_trajectory(*stamped)

    def _on_trajectory(self, stamp: Time, trajectory: Trajectory) -> None:
        if stamp != self._image_stamp:  # a stamp that stands still is no sign of life
            self._image_stamp, self._followed_at = stamp, time.monotonic()
        self._controller.follow(trajectory)
        self._publish(stamp, self._controller.command(self._now()))

    def _tick(self) -> None:
        if self.lockstep:
            return  # the next image is answered instead, and only once
        command, last = self._controller.command(self._now()), self._last
        is_news = last is None or (command.state, command.reason) != (last.state, last.reason)
        if not is_news and time.monotonic() - self._published_at < _REPEAT:
            return
        from_image = command.state == "driving" and not command.reason
        self._publish(self._image_stamp if from_image else messages.stamp_at(command.time), command)

    def _now(self) -> float:
        """The time on the images' clock."""
        image_time = messages.seconds(self._image_stamp)
        if self.lockstep:
            return image_time
        now = self.get_clock().now().nanoseconds / 1e9
        silence = time.monotonic() - self._followed_at
        if silence > self.settings.control.timeout:
            return max(now, image_time + silence)  # the clock may have stopped with the images
        # An image can overtake its tick of /clock.
        return max(now, image_time) if self.get_clock().ros_time_is_active else now

    def _publish(self, stamp: Time, command: Command) -> None:
        self._commands.publish(stamp, command)
        self.count_result()
        if self._last is None or command.state != self._last.state:
            self._state.publish(String(data=command.state))
            self.get_logger().info(command.state + (command.reason and f": {command.reason}"))
        self._last, self._published_at = command, time.monotonic()
        healthy = command.state in ("driving", "arrived")
        self.report(OK if healthy else WARN, command.reason or command.state)

    def _on_engage(self, request: Any, response: Any) -> Any:
        self._controller.engage(request.data)
        self._tick()
        response.success = self._controller.engaged == request.data
        response.message = "engaged" if self._controller.engaged else "disengaged"
        if not response.success:
            response.message = "not engaged: release the e-stop first"
        return response

    def _on_estop(self, request: Any, response: Any) -> Any:
        self._controller.estop(request.data)
        self._tick()
        response.success = True
        response.message = "stopped" if request.data else "released; engage to drive on"
        return response
