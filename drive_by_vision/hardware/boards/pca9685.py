"""PCA9685 boards: with a servo and an ESC, with a servo and H-bridges, and with two wheels."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from drive_by_vision.core.settings.servo import FULL_THROTTLE
from drive_by_vision.hardware.boards.board import Outputs
from drive_by_vision.hardware.boards.pwm_board import PwmBoard
from drive_by_vision.hardware.pwm import Duties
from drive_by_vision.hardware.pwm.pca9685 import Pca9685
from drive_by_vision.hardware.pwm.sysfs import set_gpio

_CHANNELS = 16
_MOTOR_FREQUENCY = 1526.0  # Hz, the chip's highest


class _HBridge(NamedTuple):
    """The channels of one motor. A kit's revisions differ in which of these they connect."""

    power: int
    direction: tuple[int, ...]  # high for forwards, and high for backwards
    two_wire: tuple[int, ...] = ()  # the power for forwards, and the power for backwards

    def duties(self, throttle: float) -> dict[int, float]:
        """At rest one direction stays high, which makes a TB6612 brake."""
        power = min(abs(throttle) / FULL_THROTTLE, 1.0)
        sides = (1.0, 0.0) if throttle > 0 else (0.0, 1.0)
        return {
            self.power: power,
            **dict(zip(self.direction, sides, strict=False)),
            **{channel: side * power for channel, side in zip(self.two_wire, sides, strict=False)},
        }


# The left and the right motor, as each kit's own driver sets them.
_WIRINGS = {
    "waveshare": (_HBridge(7, (6, 5), (4, 3)), _HBridge(0, (1, 2))),
    "jetbot": (_HBridge(8, (9, 10), (1, 0)), _HBridge(13, (12, 11), (2, 3))),
    "adafruit": (_HBridge(8, (10, 9)), _HBridge(13, (11, 12))),
    "duckiebot_db21": (_HBridge(8, (10, 9)), _HBridge(13, ())),
}


class Pca9685Esc(PwmBoard):
    name = "PCA9685"
    ports = ("/dev/i2c-*",)

    @property
    def _chip(self) -> Pca9685:
        return Pca9685(self._servo.port, self._servo.i2c_address, self._servo.pwm_frequency)

    def problems(self) -> Iterator[str]:
        if max(self._servo.steering_channel, self._servo.throttle_channel) >= _CHANNELS:
            yield "servo.steering_channel and servo.throttle_channel are 0 to 15 on a PCA9685"


class MotorHat(Pca9685Esc):
    name = "motor HAT"
    _right_forwards: bool | None = None

    def problems(self) -> Iterator[str]:
        servo = self._servo
        if self._uses_gpio and not (servo.forward_gpio and servo.backward_gpio):
            yield f"{servo.motor_wiring} needs servo.forward_gpio and servo.backward_gpio"

    @property
    def _uses_gpio(self) -> bool:
        return not _WIRINGS[self._servo.motor_wiring][1].direction

    def _throttles(self, outputs: Outputs) -> tuple[float, float]:
        """For the wiring's left and right outputs."""
        servo = self._servo
        sign = -1 if servo.throttle_inverted else 1
        left = sign * (outputs.throttle - outputs.turn)
        right = sign * (outputs.throttle + outputs.turn) * (-1 if servo.right_inverted else 1)
        return (right, left) if servo.motors_swapped else (left, right)

    def _motor(self, outputs: Outputs) -> Duties:
        servo = self._servo
        (left, right), throttles = _WIRINGS[servo.motor_wiring], self._throttles(outputs)
        chip = Pca9685(servo.port, servo.motor_address, _MOTOR_FREQUENCY)
        return {chip: left.duties(throttles[0]) | right.duties(throttles[1])}

    def _steering(self, outputs: Outputs) -> Duties:
        return {}

    def _set_gpio(self, outputs: Outputs) -> None:
        forwards = self._throttles(outputs)[1] > 0
        if self._uses_gpio and forwards != self._right_forwards:
            set_gpio(self._servo.forward_gpio, forwards)
            set_gpio(self._servo.backward_gpio, not forwards)
            self._right_forwards = forwards


class Pca9685HBridge(MotorHat):
    name = "PCA9685"

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        yield from Pca9685Esc.problems(self)
        if self._servo.i2c_address == self._servo.motor_address:
            yield "servo.i2c_address and servo.motor_address must differ: a chip has one frequency"

    def _steering(self, outputs: Outputs) -> Duties:
        return Pca9685Esc._steering(self, outputs)
