"""CARLA's ros-bridge as a camera, a speedometer and a car."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Callable
from typing import Any

from builtin_interfaces.msg import Time
from std_msgs.msg import Bool

from drive_by_vision.control.speed_loop import Pedals, SpeedLoop
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.values import Command
from drive_by_vision.ros.base import OK, WARN, BaseNode
from drive_by_vision.ros.transport import messages, topics
from drive_by_vision.ros.transport.commands import CommandListener
from drive_by_vision.ros.transport.images import ImagePublisher
from drive_by_vision.ros.transport.topics import Topic

_WHEELBASE_TOLERANCE = 0.05
_PATIENCE = 0.7  # s on the wall clock; after 1 s a waiting bridge ticks on with the old throttle
_WATCH_PERIOD = 0.1  # s
_SAME_TICK = 1e-3  # s
_NEW_EPISODE = 1.0  # s; a smaller step back is one topic overtaking another


class CarlaVehicle:
    """Every topic is reliable: a best-effort command would never reach the bridge."""

    def __init__(
        self,
        node: BaseNode,
        on_image: Callable[[Any], None],
        on_tick: Callable[[Time], None],
    ) -> None:
        if not topics.CARLA_CONTROL.is_installed:
            raise InputError("carla_msgs is missing; source the workspace of CARLA's ros-bridge")
        self._ids = {"role": node.settings.carla.role, "sensor": node.settings.carla.sensor}
        for name, value in self._ids.items():
            if not re.fullmatch(r"[A-Za-z_]\w*", value, re.ASCII):
                raise InputError(
                    f"carla.{name} '{value}' names no topic: use letters, digits and _"
                )
        self.camera_info: Any = None
        self.speed = math.nan  # m/s, negative in reverse
        self._steer = 0.0  # as applied: -1 to 1, positive right
        self._full_lock = 0.0  # rad
        self._node, self._on_tick = node, on_tick
        for topic, callback in (
            (topics.CARLA_VEHICLE, self._on_vehicle_info),
            (topics.CARLA_STATUS, self._on_status),
            (topics.CARLA_SPEED, self._on_speed),
            (topics.CARLA_CAMERA_INFO, self._on_camera_info),
            (topics.CARLA_IMAGE, on_image),
        ):
            node.subscribe(topic.filled(**self._ids), callback)
        self._control = node.publisher(topics.CARLA_CONTROL.filled(**self._ids))
        self._autopilot = node.publisher(topics.CARLA_AUTOPILOT.filled(**self._ids))

    @property
    def steering(self) -> float:
        """The wheel angle, whoever set it."""
        return -self._steer * self._full_lock

    def lack(self) -> str:
        """What the bridge has yet to send, or ""."""
        if not self._full_lock:
            return f"no wheels on {self._name(topics.CARLA_VEHICLE)}; is the vehicle spawned?"
        if not math.isfinite(self.speed):
            topic = self._name(topics.CARLA_SPEED)
            return f"no speed on {topic}; spawn a sensor.pseudo.speedometer"
        if self.camera_info is None:
            topic = self._name(topics.CARLA_IMAGE)
            return f"nothing on {topic}; is carla.sensor the id of a sensor.camera.rgb?"
        return ""

    def apply(self, stamp: Time, pedals: Pedals, steering: float) -> None:
        message = self._control.msg_type(**pedals._asdict())
        message.header.stamp = stamp
        if self._full_lock:  # the bridge forwards any value unchecked
            message.steer = min(max(-steering / self._full_lock, -1.0), 1.0)
        self._control.publish(message)

    def set_autopilot(self, enabled: bool) -> bool:
        """Whether the bridge is there to hear it."""
        heard = bool(self._autopilot.get_subscription_count())
        self._autopilot.publish(Bool(data=enabled))
        return heard

    def _name(self, topic: Topic) -> str:
        return topic.filled(**self._ids).name

    def _on_vehicle_info(self, message: Any) -> None:
        if not message.wheels or not 0 < message.wheels[0].max_steer_angle < math.pi:
            return
        self._full_lock = message.wheels[0].max_steer_angle
        places = [wheel.position.x for wheel in message.wheels]
        wheelbase, assumed = max(places) - min(places), self._node.settings.vehicle.wheelbase
        if abs(wheelbase - assumed) > _WHEELBASE_TOLERANCE * assumed:
            self._node.get_logger().warning(
                f"{message.type} has a wheelbase of {wheelbase:.2f} m and its rear axle at "
                f"x = {min(places):.2f} m, but vehicle.wheelbase is {assumed:g}; mend the config"
            )

    def _on_status(self, message: Any) -> None:
        self._steer = message.control.steer
        self._on_tick(message.header.stamp)

    def _on_speed(self, message: Any) -> None:
        self.speed = message.data

    def _on_camera_info(self, message: Any) -> None:
        self.camera_info = message


class CarlaNode(BaseNode):
    """The bridge has no command timeout, so whatever is amiss gets a full brake from here."""

    def __init__(self) -> None:
        super().__init__("carla")
        self._teaching = self.settings.teleop.teaching
        if self.settings.carla.autopilot and not self._teaching:
            raise InputError("CARLA's autopilot drives only while teaching; add teach:=true")
        self._vehicle = CarlaVehicle(self, self._on_image, self._on_tick)
        self._images = ImagePublisher(self)
        self._odometry = self.publisher(topics.ODOM, self.qos())
        self._loop = SpeedLoop(self.settings)
        self._now = self._given_up_on = -math.inf  # simulated seconds
        self._driven_at: float | None = None  # None while it brakes
        self._owed_since: float | None = None  # on the wall clock
        self._steering = 0.0
        self._autopilot_is_on = False
        if self._teaching:
            self._taught = self.publisher(topics.CMD_VEL, 10)
        else:
            CommandListener(self, self._on_command)
        self.every(_WATCH_PERIOD, self._watch)

    def close(self) -> None:
        if self._autopilot_is_on:
            self._vehicle.set_autopilot(False)
            self.linger()  # or the autopilot's last throttle could follow the brake
        if self._autopilot_is_on or not self._teaching:
            self._brake("the adapter has shut down")
            self.linger()

    def _on_image(self, image: Any) -> None:
        stamp, vehicle = image.header.stamp, self._vehicle
        self._on_tick(stamp)
        if vehicle.lack():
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
            self._given_up_on = -math.inf
        elif now < self._now + _SAME_TICK:
            return
        self._now = now
        self._owed_since = self._owed_since or time.monotonic()
        if self._driven_at is not None and self._is_stale(self._driven_at):
            self._brake(self._too_late())

    def _on_command(self, stamp: Time, command: Command) -> None:
        speed, steering = command.speed, command.steering
        moment, limits = messages.seconds(stamp), self.settings.vehicle
        if moment <= self._given_up_on + _SAME_TICK:
            return  # a second answer would put a waiting bridge a tick ahead for good
        if not (math.isfinite(speed) and math.isfinite(steering)):
            self._brake("a command is not a finite number")
        elif problem := self._vehicle.lack() or (self._is_stale(moment) and self._too_late()):
            self._brake(problem)
        else:
            self._steering = min(max(steering, -limits.max_steering), limits.max_steering)
            speed = min(max(speed, -limits.max_speed), limits.max_speed)
            self._apply(self._loop.step(moment, speed, self._vehicle.speed))
            self._driven_at = moment if speed else None
            self.report(OK, "obeying cmd_vel")

    def _watch(self) -> None:
        if lack := self._vehicle.lack():
            self.report(WARN, lack)
        if self._teaching:
            wanted = self.settings.carla.autopilot and not self._autopilot_is_on
            if wanted and not lack and self._images.is_heard():
                self._autopilot_is_on = self._vehicle.set_autopilot(True)
        elif self._owed_since is not None and time.monotonic() - self._owed_since > _PATIENCE:
            self._given_up_on = self._now
            self._brake(lack or "nothing on cmd_vel for the last picture")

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
