"""A car in CARLA as a camera, a speedometer and wheels."""

from __future__ import annotations

import math
import time
from typing import Any

from builtin_interfaces.msg import Time

from drive_by_vision.control.speed_loop import Pedals, SpeedLoop
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.values import Command
from drive_by_vision.ros.base import OK, WARN, BaseNode
from drive_by_vision.ros.carla.bridge import BridgedVehicle
from drive_by_vision.ros.carla.native import NativeVehicle
from drive_by_vision.ros.carla.vehicle import CarlaVehicle
from drive_by_vision.ros.transport import messages, topics
from drive_by_vision.ros.transport.commands import CommandListener
from drive_by_vision.ros.transport.images import ImagePublisher

_PATIENCE = 0.7  # s on the wall clock; after 1 s a waiting bridge ticks on with the old throttle
_WATCH_PERIOD = 0.1  # s
_SAME_TICK = 1e-3  # s
_NEW_EPISODE = 1.0  # s; a smaller step back is one topic overtaking another
_SETTLING = 1.5  # s; a car is spawned above the road, and its fall reads as a speed


class CarlaNode(BaseNode):
    """CARLA has no command timeout, so whatever is amiss gets a full brake from here."""

    def __init__(self) -> None:
        super().__init__("carla")
        self._teaching = self.settings.teleop.teaching
        if self.settings.carla.autopilot and not self._teaching:
            raise InputError("CARLA's autopilot drives only while teaching; add teach:=true")
        self._images = ImagePublisher(self)
        self._odometry = self.publisher(topics.ODOM, self.qos())
        self._loop = SpeedLoop(self.settings)
        self._now = self._given_up_on = -math.inf  # simulated seconds
        self._first_tick = math.inf
        self._driven_at: float | None = None  # None while it brakes
        self._owed_since: float | None = None  # on the wall clock
        self._steering = 0.0
        self._autopilot_is_on = False
        if self._teaching:
            self._taught = self.publisher(topics.CMD_VEL, 10)
        else:
            CommandListener(self, self._on_command)
        self.every(_WATCH_PERIOD, self._watch)
        kind = NativeVehicle if self.settings.carla.interface == "native" else BridgedVehicle
        self._vehicle: CarlaVehicle = kind(self, self._on_image, self._on_tick)

    def close(self) -> None:
        if self._autopilot_is_on:
            self._vehicle.set_autopilot(False)
            self.linger()  # or the autopilot's last throttle could follow the brake
        if self._autopilot_is_on or not self._teaching:
            self._brake("the adapter has shut down")
            self.linger()
        self._vehicle.close()

    def _lack(self) -> str:
        """Why the car cannot be driven or recorded yet, or ""."""
        is_settling = self._now < self._first_tick + _SETTLING
        return self._vehicle.lack() or "the car is settling on the road" * is_settling

    def _on_image(self, image: Any) -> None:
        stamp, vehicle = image.header.stamp, self._vehicle
        self._on_tick(stamp)
        if self._lack() or self._is_given_up(messages.seconds(stamp)):
            return
        self._odometry.publish(messages.speed_message(stamp, vehicle.speed))
        if self._teaching:
            wheelbase = self.settings.vehicle.wheelbase
            twist = messages.twist_message(stamp, vehicle.speed, vehicle.steering, wheelbase)
            self._taught.publish(twist)
            self.report(OK, "the autopilot drives" if self._autopilot_is_on else "a person drives")
        self._images.pass_on(image, vehicle.camera_info)

    def _on_tick(self, stamp: Time) -> None:
        now = messages.seconds(stamp)
        if now < self._now - _NEW_EPISODE:
            self._given_up_on, self._first_tick = -math.inf, now
        elif now < self._now + _SAME_TICK:
            return
        self._now, self._first_tick = now, min(self._first_tick, now)
        self._owed_since = self._owed_since or time.monotonic()
        if not self._teaching and (lack := self._lack()):
            self._give_up(lack)
        elif self._driven_at is not None and self._is_stale(self._driven_at):
            self._brake(self._too_late())

    def _on_command(self, stamp: Time, command: Command) -> None:
        speed, steering = command.speed, command.steering
        moment, limits = messages.seconds(stamp), self.settings.vehicle
        if self._is_given_up(moment):
            return  # a second answer would put a waiting bridge a tick ahead for good
        if not (math.isfinite(speed) and math.isfinite(steering)):
            self._brake("a command is not a finite number")
        elif problem := self._lack() or (self._is_stale(moment) and self._too_late()):
            self._brake(problem)
        else:
            self._steering = min(max(steering, -limits.max_steering), limits.max_steering)
            speed = min(max(speed, -limits.max_speed), limits.max_speed)
            self._apply(self._loop.step(moment, speed, self._vehicle.speed))
            self._driven_at = moment if speed else None
            self.report(OK, "obeying cmd_vel")

    def _watch(self) -> None:
        if lack := self._lack():
            self.report(WARN, lack)
        if self._teaching:
            wanted = self.settings.carla.autopilot and not self._autopilot_is_on
            if wanted and not lack and self._images.is_heard():
                self._autopilot_is_on = self._vehicle.set_autopilot(True)
        elif self._owed_since is not None and time.monotonic() - self._owed_since > _PATIENCE:
            self._give_up(lack or "nothing on cmd_vel for the last picture")

    def _give_up(self, reason: str) -> None:
        self._given_up_on = self._now
        self._brake(reason)

    def _is_given_up(self, moment: float) -> bool:
        return moment <= self._given_up_on + _SAME_TICK

    def _is_stale(self, moment: float) -> bool:
        return abs(self._now - moment) > self.settings.control.timeout

    def _too_late(self) -> str:
        return (
            f"no command for a picture of the last {self.settings.control.timeout:g} s; if CARLA "
            "outruns the nodes, set synchronous_mode_wait_for_vehicle_control_command"
        )

    def _brake(self, reason: str) -> None:
        self._apply(self._loop.stop())
        self._driven_at = None
        self.report(WARN, reason)

    def _apply(self, pedals: Pedals) -> None:
        self._vehicle.apply(messages.stamp_at(max(self._now, 0.0)), pedals, self._steering)
        self._owed_since = None
