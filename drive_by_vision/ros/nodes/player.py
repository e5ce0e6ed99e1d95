"""A recorded drive as a camera and a clock. Time waits for the nodes, so no picture is skipped."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Iterator
from typing import Any

from builtin_interfaces.msg import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import Header

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.registry import EXTERNAL
from drive_by_vision.core.settings import Settings
from drive_by_vision.recordings import Drive, Frame, open_drive
from drive_by_vision.ros.base import OK, WARN, BaseNode
from drive_by_vision.ros.transport import messages, topics
from drive_by_vision.ros.transport.codec import stamp_in
from drive_by_vision.ros.transport.images import ImagePublisher

_CLOCK_PERIOD = 0.025  # s, as `ros2 bag play --clock` has it
_SHOW_AGAIN = 2.0  # s; a node that is still starting misses a picture


class PlayerNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("player")
        self._drive = _opened(self.settings)
        self._frames = self._all_frames()
        self._frame = next(self._frames)
        self._next = next(self._frames, None)
        self._shown_at = self._ticked_at = -math.inf
        self._played = 0.0  # s of the recording since the picture that is shown
        self._answered = self._paused = False
        self._images = ImagePublisher(self)
        self._time = self.publisher(topics.CLOCK)
        self._odometry = self.publisher(topics.ODOM)
        self._gyro = self.publisher(topics.IMU)
        self._fix = self.publisher(topics.GPS)
        # Never `cmd_vel`: a car on the same network would obey it.
        self._commands = self.publisher(topics.RECORDED_CMD_VEL)
        if self.settings.pilot == EXTERNAL:
            self._answers = self.subscribe(
                topics.TRAJECTORY, lambda one: self._on_answer(one.header.stamp), 2
            )
        else:  # the launch file remaps this one where only the localizer runs
            self._answers = self.subscribe(
                topics.TRAJECTORY_STATUS, lambda one: self._on_answer(stamp_in(one)), 2
            )
        self.serve(topics.PAUSE, self._on_pause)
        self._timer = self.every(_CLOCK_PERIOD, self._tick)

    def _all_frames(self) -> Iterator[Frame]:
        while True:
            frame = None
            for frame in self._drive:
                if not 0 <= frame.time < messages.LATEST_TIME:
                    raise InputError(f"{self._drive.path}: no ROS stamp holds {frame.time:g} s")
                yield frame
            if frame is None:
                raise InputError(f"{self._drive.path}: has no readable picture")
            if not self.settings.player.loop:
                return

    def _tick(self) -> None:
        now, rate = time.monotonic(), self.settings.player.rate
        passed, self._ticked_at = now - self._ticked_at, now
        if not self._paused and math.isfinite(self._shown_at):
            self._played += passed * rate
        if not self._answered:
            self._wait_for_the_nodes(now)
        elif self._paused:
            self.report(OK, "paused")
        elif self._next is None:
            self.get_logger().info(f"played {self._drive.path} to its end")
            self.finished = True
        elif rate and (early := self._next.time - self._frame.time - self._played) > 0:
            self._time.publish(Clock(clock=messages.stamp_at(self._played, after=self._stamp())))
            self._timer.timer_period_ns = 1e9 * min(max(early / rate, 0.001), _CLOCK_PERIOD)
            self._timer.reset()
        else:
            # A little lateness is made up for; more would be a burst.
            late = self._played - max(self._next.time - self._frame.time, 0.0)
            self._played = min(late, _CLOCK_PERIOD * rate)
            self._timer.timer_period_ns = 1e9 * _CLOCK_PERIOD
            self._frame = self._next
            self._show()
            self._next = next(self._frames, None)

    def _wait_for_the_nodes(self, now: float) -> None:
        if now - self._shown_at < _SHOW_AGAIN:
            return
        answers = self._answers.topic_name
        self.report(WARN, f"waiting for the nodes to answer on {answers}")
        if self._images.is_heard() and self.count_publishers(answers):
            self._show()

    def _show(self) -> None:
        frame, stamp = self._frame, self._stamp()
        self._answered, self._shown_at = False, time.monotonic()
        self._time.publish(Clock(clock=stamp))
        if frame.measured_speed is not None:
            as_recorded = self.settings.ros.odom_sign * frame.measured_speed
            self._odometry.publish(messages.speed_message(stamp, as_recorded))
        if frame.measured_yaw_rate is not None:
            self._gyro.publish(messages.gyro_message(stamp, frame.measured_yaw_rate))
        if frame.lat is not None and frame.lon is not None:
            fix = NavSatFix(header=Header(stamp=stamp, frame_id=messages.CAR_FRAME))
            fix.status.status = NavSatStatus.STATUS_FIX
            fix.latitude, fix.longitude, fix.altitude = float(frame.lat), float(frame.lon), math.nan
            self._fix.publish(fix)
        self._images.publish(stamp, frame.image, self._drive.intrinsics)

    def _on_answer(self, answered: Time) -> None:
        frame, stamp = self._frame, self._stamp()
        if self._answered or answered != stamp:
            return
        self._answered = True
        unknown = frame.speed is None or self._drive.speed_is_pedal
        speed = frame.measured_speed if unknown else frame.speed
        vehicle = self.settings.vehicle
        if speed is not None and vehicle.is_differential and frame.yaw_rate is not None:
            self._commands.publish(messages.velocity_message(stamp, speed, frame.yaw_rate))
        elif speed is not None and frame.steering is not None:
            twist = messages.twist_message(stamp, speed, frame.steering, vehicle.wheelbase)
            self._commands.publish(twist)
        self.report(OK, f"picture {frame.index + 1} of {self._drive.frame_count}")
        self._tick()

    def _stamp(self) -> Time:
        exact = self._frame.stamp
        return messages.stamp_at(self._frame.time) if exact is None else messages.stamp_of(exact)

    def _on_pause(self, request: Any, response: Any) -> Any:
        self._paused = request.data
        response.success, response.message = True, "paused" if request.data else "playing"
        return response


def _opened(settings: Settings) -> Drive:
    if not settings.player.bag:
        raise InputError("no bag was given; add bag:=PATH, or player:=false for `ros2 bag play`")
    try:
        return open_drive(settings.player.bag, settings)
    except InputError as error:
        as_arguments = re.sub(
            r"--(image|command|odom|imu|fix)-topic", r"bag_\1_topic:=", str(error)
        )
        raise InputError(as_arguments.replace(":=: ", ":=TOPIC: ").replace(":= ", ":=")) from error
