"""A vehicle of CARLA's ros-bridge, in our units and signs. Its true pose is never read."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import Any

from builtin_interfaces.msg import Time
from std_msgs.msg import Bool

from drive_by_vision.core.errors import InputError
from drive_by_vision.nodes import topics
from drive_by_vision.nodes.base import BaseNode
from drive_by_vision.nodes.pedals import Pedals
from drive_by_vision.nodes.topics import Topic

_WHEELBASE_TOLERANCE = 0.05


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
