"""A servo and an ESC on the computer's own PWM channels, as on a DeepRacer."""

from __future__ import annotations

from functools import cached_property

from drive_by_vision.hardware.boards.board import Outputs
from drive_by_vision.hardware.boards.pwm_board import PwmBoard
from drive_by_vision.hardware.pwm.sysfs import SysfsChip, find_chip, set_gpio


class SysfsPwm(PwmBoard):
    name = "PWM chip"
    ports = ("/sys/class/pwm/pwmchip*",)
    _is_enabled = False

    @cached_property
    def _chip(self) -> SysfsChip:
        servo = self._servo
        channels = (servo.throttle_channel, servo.steering_channel)
        return SysfsChip(find_chip(servo.port), channels, servo.pwm_frequency)

    @property
    def _device(self) -> str:
        return str(self._chip.folder)

    def _set_gpio(self, outputs: Outputs) -> None:
        if self._servo.enable_gpio and not self._is_enabled:
            set_gpio(self._servo.enable_gpio, high=False)
            self._is_enabled = True
