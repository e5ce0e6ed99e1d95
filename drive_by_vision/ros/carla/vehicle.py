"""What both interfaces share: a car that takes pedals and steering on one topic."""

from __future__ import annotations

import math
import re
from abc import ABC, abstractmethod
from typing import Any

from builtin_interfaces.msg import Time

from drive_by_vision.control.speed_loop import Pedals
from drive_by_vision.core.errors import InputError
from drive_by_vision.ros.base import BaseNode
from drive_by_vision.ros.carla.steering import SteeringGear
from drive_by_vision.ros.transport import topics
from drive_by_vision.ros.transport.topics import Topic


class CarlaVehicle(ABC):
    def __init__(self, node: BaseNode, role: str) -> None:
        if not topics.CARLA_CONTROL.is_installed:
            raise InputError("carla_msgs is missing; source the workspace that you built it in")
        self._ids = {"role": role, "sensor": node.settings.carla.sensor}
        for name, value in self._ids.items():
            if not re.fullmatch(r"[A-Za-z_]\w*", value, re.ASCII):
                raise InputError(
                    f"carla.{name} '{value}' names no topic: use letters, digits and _"
                )
        self.camera_info: Any = None
        self.speed = math.nan  # m/s, negative in reverse
        self._steer = 0.0  # as applied
        self._node, self._gear = node, SteeringGear(node.settings)
        # Reliable, since a best-effort command would never reach the bridge.
        self._control = node.publisher(self._own(topics.CARLA_CONTROL))

    @property
    def steering(self) -> float:
        """The wheel angle, whoever set it."""
        return self._gear.angle(self._steer, self.speed)

    def apply(self, stamp: Time, pedals: Pedals, steering: float) -> None:
        message = self._control.msg_type(**pedals._asdict())
        message.header.stamp, message.steer = stamp, self._gear.steer(steering, self.speed)
        self._control.publish(message)

    @abstractmethod
    def lack(self) -> str:
        """What CARLA has yet to send, or ""."""

    @abstractmethod
    def set_autopilot(self, enabled: bool) -> bool:
        """Whether CARLA is there to hear it."""

    def close(self) -> None:  # noqa: B027
        """Gives back what this node has taken of the server."""

    def _own(self, topic: Topic) -> Topic:
        return topic.filled(**self._ids)
