"""Commands for a car's own driver, in the type that it takes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.exceptions import InvalidTopicNameException
from rclpy.validate_topic_name import validate_topic_name

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.values import Command
from drive_by_vision.ros.base import BaseNode
from drive_by_vision.ros.transport import messages, topics
from drive_by_vision.ros.transport.commands import own_cmd_vel

_LOOK_PERIOD = 0.25  # s between looks for the driver
_FORMS = {one.type: one for one in (topics.PLAIN_CMD_VEL, topics.CMD_VEL, topics.DRIVE)}


class DriverTopics:
    """`ros.driver_topic` alone where that is set; otherwise a plain Twist and an Ackermann one."""

    def __init__(self, node: BaseNode) -> None:
        self.remark = ""  # what is not published, and why
        self._node, self._name = node, node.settings.ros.driver_topic
        self._publishers: dict[str, Any] = {}  # by type
        self._check_names()
        if self._name:
            self._looking = node.every(_LOOK_PERIOD, self._look_for_the_driver)
            self._look_for_the_driver()
            return
        self._publishers[topics.PLAIN_CMD_VEL.type] = node.publisher(topics.PLAIN_CMD_VEL)
        if topics.DRIVE.is_installed:
            self._publishers[topics.DRIVE.type] = node.publisher(topics.DRIVE)
        else:
            self.remark = "no drive topic, since ackermann_msgs is not installed"

    @property
    def is_ready(self) -> bool:
        return bool(self._publishers)

    @property
    def is_heard(self) -> bool:
        return any(one.get_subscription_count() for one in self._publishers.values())

    def publish(self, stamp: Time, command: Command) -> None:
        vehicle = self._node.settings.vehicle
        for kind, publisher in self._publishers.items():
            message = messages.command_message(stamp, command, vehicle)
            if kind == topics.DRIVE.type:
                message = publisher.msg_type(header=message.header)
                message.drive.speed = float(command.speed)
                message.drive.steering_angle = float(command.steering)
            elif kind == topics.PLAIN_CMD_VEL.type:
                message = message.twist
                # A differential robot would take the angle of a stop for a turn on the spot.
                if vehicle.twist_is_angle and not vehicle.is_differential:
                    message.angular.z = float(command.steering)
            publisher.publish(message)

    def _check_names(self) -> None:
        resolve = self._node.resolve_topic_name
        names = [self._name] if self._name else [topics.PLAIN_CMD_VEL.name, topics.DRIVE.name]
        try:
            validate_topic_name(names[0])
        except InvalidTopicNameException:
            raise InputError(f"ros.driver_topic '{self._name}' is not a topic name") from None
        if (own := resolve(own_cmd_vel(self._node).name)) in map(resolve, names):
            raise InputError(
                f"{own} carries the controller's commands, and cannot be an output too; "
                "for a driver that reads cmd_vel, set `ros.driver_topic: cmd_vel` in the config"
            )

    def _look_for_the_driver(self) -> None:
        name = self._node.resolve_topic_name(self._name)
        kinds = {one.topic_type for one in self._node.get_subscriptions_info_by_topic(name)}
        form = _FORMS.get(min(kinds)) if len(kinds) == 1 else None
        if form and form.is_installed:
            self._publishers[form.type] = self._node.publisher(replace(form, name=self._name))
            self.remark = ""
            self._looking.cancel()
        elif kinds:
            self.remark = f"no command can be sent on {name}, read as {' and '.join(sorted(kinds))}"
        else:
            self.remark = f"no driver reads {name}"
