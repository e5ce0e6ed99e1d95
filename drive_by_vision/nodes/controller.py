"""A Trajectory or a person's input in, `cmd_vel` out, and a stop with its reason when in doubt."""

from __future__ import annotations

import time
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import String

from drive_by_vision.control.controller import CLOCK_JUMPED, Controller
from drive_by_vision.control.devices import Gamepad, Request
from drive_by_vision.control.supervisor import Supervisor
from drive_by_vision.core.sightings import Outlook
from drive_by_vision.core.values import Command, Fix, Trajectory
from drive_by_vision.nodes import channels, messages, supervision, topics
from drive_by_vision.nodes.base import BaseNode
from drive_by_vision.nodes.commands import CommandPublisher
from drive_by_vision.nodes.outlooks import subscribe_to_outlooks
from drive_by_vision.nodes.roll_call import RollCall
from drive_by_vision.nodes.stamp_pairs import StampPairs
from drive_by_vision.nodes.two_computers import LaptopEnd

_REPEAT = 0.06  # s; news goes out at once, but every repeat costs each listener a millisecond
_JUST_AFTER = 0.001  # s
_BY_HAND = 0.02  # s between commands; a gamepad can send a thousand messages a second
_LOG_GAP = 0.5  # s
_STAGES = ("camera", "localizer", "planner", "predictor", "outputs")
_PARTS = ("servo", "recorder")  # without these, not even a person drives


class ControllerNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("controller")
        self._timeout = self.settings.control.timeout
        self._controller = Controller(self.settings, engaged=self.settings.ros.engage)
        go = supervision.go_publisher(self)
        self._supervisor = Supervisor(self._controller, self._timeout, go)
        self._image_stamp = Time()
        self._followed_at = time.monotonic()
        self._last: Command | None = None
        self._published_at = self._logged_at = 0.0
        self._logged = ""
        self._commands = CommandPublisher(self)
        self._state = self.publisher(topics.STATE)
        self._signs, self._sign = self.publisher(topics.SIGN), ""
        self.serve(topics.ENGAGE, self._on_engage)
        self.serve(topics.ESTOP, self._on_estop)
        self._listen_to_people_and_parts()
        if self.lockstep:
            self._listen_in_lockstep()
        else:
            subscribe_to_outlooks(self, lambda _stamp, outlook: self._controller.look(outlook))
            channels.FIX.subscribe(self, lambda _stamp, fix: self._controller.observe(fix))
            channels.TRAJECTORY.subscribe(self, self._on_trajectory)
            self._timer = self.every(_REPEAT, self._tick)

    def close(self) -> None:
        stop = Command(self._now(), 0.0, 0.0, "waiting", "the controller has shut down")
        self._publish(messages.stamp_at(stop.time), stop)
        self.linger()

    def _listen_in_lockstep(self) -> None:
        """An image is answered once all that was made of it has come."""
        last = StampPairs(self._on_all_results)
        if self.settings.detects:
            pairs = StampPairs(lambda fix, outlook: last.add(0, fix[0], (fix[1], outlook)))
            channels.FIX.subscribe(self, lambda stamp, fix: pairs.add(0, stamp, (stamp, fix)))
            subscribe_to_outlooks(self, lambda stamp, outlook: pairs.add(1, stamp, outlook))
        else:
            channels.FIX.subscribe(self, lambda stamp, fix: last.add(0, stamp, (fix, None)))
        channels.TRAJECTORY.subscribe(self, lambda stamp, path: last.add(1, stamp, (stamp, path)))

    def _listen_to_people_and_parts(self) -> None:
        supervision.subscribe_to_requests(self, self._on_request)
        supervision.subscribe_to_holds(self, self._on_hold)
        names = (*_STAGES, *_PARTS, *["detector"] * self.settings.detects)
        self._roll_call = RollCall(self, names, self._on_roll_call)
        is_laptop = self.settings.link.side == "laptop"
        self._link = LaptopEnd(self, self._supervisor) if is_laptop else None
        if self.settings.teleop.teaching:
            self._supervisor.hold("recorder", "waiting for the recorder")
        if self.settings.teleop.gamepad:
            self._gamepad = Gamepad(self.settings)
            self.subscribe(topics.JOY, self._on_joy, qos_profile_sensor_data)

    def _on_all_results(
        self, seen: tuple[Fix, Outlook | None], stamped: tuple[Time, Trajectory]
    ) -> None:
        fix, outlook = seen
        self._controller.observe(fix)
        if outlook:
            self._controller.look(outlook)
        self._on_trajectory(*stamped)

    def _on_trajectory(self, stamp: Time, trajectory: Trajectory) -> None:
        went_back = messages.nanoseconds(stamp) < messages.nanoseconds(self._image_stamp)
        if went_back and not self.settings.ros.engage:  # a looping bag has nobody to engage it
            self._controller.disengage(CLOCK_JUMPED)  # the localizer has started afresh
        if stamp != self._image_stamp:  # a stamp that stands still is no sign of life
            self._image_stamp, self._followed_at = stamp, time.monotonic()
        self._controller.follow(trajectory)
        command = self._decide()
        self._publish(stamp, command)
        if not self.lockstep:
            self._set_timer(command.time)

    def _on_joy(self, message: Any) -> None:
        self._on_request(self._gamepad.read(message.axes, message.buttons))

    def _on_request(self, request: Request) -> None:
        self._supervisor.hear(request, time.monotonic())
        if request.engage and (refusal := self._supervisor.engage(time.monotonic())):
            self.get_logger().warning(f"not engaged: {refusal}")
        self._tick(_BY_HAND if request.driving else _REPEAT)

    def _on_hold(self, part: str, reason: str) -> None:
        self._supervisor.hold(part, reason)
        self._tick()

    def _on_roll_call(self, name: str, reason: str, dead: bool) -> None:
        if name in _PARTS:
            self._supervisor.hold(f"{name} node", reason)
        elif name != "detector" or self.settings.detection.required:
            # One that only hangs stops the car by its silence, and may yet go on.
            self._supervisor.miss(name, reason if dead else "")

    def _tick(self, repeat: float = _REPEAT) -> None:
        if self.lockstep:
            self._supervisor.update(time.monotonic(), self._now())
            return  # the next image is answered instead, and only once
        command, last = self._decide(), self._last
        is_news = last is None or _gist(command) != _gist(last)
        if is_news or time.monotonic() - self._published_at >= repeat:
            from_image = command.state == "driving" and not command.reason
            stamp = self._image_stamp if from_image else messages.stamp_at(command.time)
            self._publish(stamp, command)
        self._set_timer(command.time)

    def _set_timer(self, now: float) -> None:
        """Wakes at the moment an input runs out, so that polling adds nothing to a stop."""
        wall = time.monotonic()
        waits = [deadline - wall for deadline in self._supervisor.deadlines()]
        waits += [messages.seconds(self._image_stamp) + self._timeout - now]
        waits += [self._followed_at + self._timeout - wall]
        until_repeat = max(self._published_at + _REPEAT - wall, 0.0)
        soonest = min([until_repeat, *(wait for wait in waits if wait > 0)])
        self._timer.timer_period_ns = round((soonest + _JUST_AFTER) * 1e9)
        self._timer.reset()

    def _decide(self) -> Command:
        self._roll_call.look_for_deaths()
        if self._link:
            self._link.update()
        now = self._now()
        self._supervisor.update(time.monotonic(), now)
        return self._controller.command(now)

    def _now(self) -> float:
        """The time on the images' clock."""
        image_time = messages.seconds(self._image_stamp)
        if self.lockstep:
            return image_time
        now = self.now()
        silence = time.monotonic() - self._followed_at
        if silence > self._timeout and not self.settings.teleop.teaching:  # which follows nothing
            return max(now, image_time + silence)  # the clock may have stopped with the images
        # An image can overtake its tick of /clock.
        return max(now, image_time) if self.on_simulated_time else now

    def _publish(self, stamp: Time, command: Command) -> None:
        self._commands.publish(stamp, command)
        self.count_result()
        if self._last is None or command.state != self._last.state:
            self._state.publish(String(data=command.state))
        if self._controller.sign != self._sign:
            self._sign = self._controller.sign
            self._signs.publish(String(data=self._sign))
        self._log(command)
        self._last, self._published_at = command, time.monotonic()
        self.report_state(command)

    def _log(self, command: Command) -> None:
        """The latest change is always shown, if a little late where reasons alternate."""
        line = command.state + (command.reason and f": {command.reason}")
        if line != self._logged and time.monotonic() - self._logged_at > _LOG_GAP:
            self._logged, self._logged_at = line, time.monotonic()
            self.get_logger().info(line)

    def _on_engage(self, request: Any, response: Any) -> Any:
        if request.data:
            refusal = self._supervisor.engage(time.monotonic())
            response.success = not refusal
            response.message = f"not engaged: {refusal}" if refusal else "engaged"
        else:
            self._controller.engage(False)
            response.success, response.message = True, "disengaged"
        self._tick()
        return response

    def _on_estop(self, request: Any, response: Any) -> Any:
        self._supervisor.estop(request.data)
        self._tick()
        response.success = True
        response.message = "stopped" if request.data else "released; engage to drive on"
        return response


def _gist(command: Command) -> tuple[str, str, bool]:
    return command.state, command.reason, command.speed == 0
