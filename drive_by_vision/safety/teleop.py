"""What a person asks for with a gamepad, a keyboard or a stick on a screen."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Event
from drive_by_vision.safety import events

_GRABBED = 0.5  # of a stick's travel; far beyond the drift of a worn one
_DEAD_ZONE = 0.05  # of a stick's travel; with `min_speed`, any push at all would move the car
_STEERING_STEPS = 6  # key presses from straight to full lock
_KEY = re.compile(rb"\x1b(?:\[[0-9;]*|O)[A-Za-z~]|.", re.DOTALL)
_ARROWS = {b"A": b"w", b"B": b"s", b"C": b"d", b"D": b"a"}


@dataclass(frozen=True)
class Request:
    """One word from a device. It holds for `control.timeout`."""

    device: str
    driving: bool = False  # a person has the car, if only to stop it
    speed: float = 0.0  # m/s
    steering: float = 0.0  # rad, positive left
    engage: bool = False
    watched: bool = True  # silence after this word means that the device is lost
    fault: Event | None = None
    yaw_rate: float = 0.0  # rad/s; a differential robot takes it in place of `steering`


def stick_request(device: str, settings: Settings, push: float, turn: float) -> Request:
    """`push` is forwards and `turn` to the left, each from -1 to 1."""
    push *= abs(push) > _DEAD_ZONE
    turn *= abs(turn) > _DEAD_ZONE or not settings.vehicle.is_differential
    return _request(device, settings, _clipped(push), _clipped(turn))


def _request(device: str, settings: Settings, push: float, turn: float) -> Request:
    vehicle, speed = settings.vehicle, _speed(settings, push)
    if vehicle.is_differential:
        yaw_rate = turn * settings.teleop.speed_share * vehicle.max_yaw_rate
        return Request(device, True, speed, yaw_rate=yaw_rate)
    return Request(device, True, speed, turn * vehicle.max_steering)


class Gamepad:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.is_grabbed = False  # a stick is pushed without the button, which can only stop
        self._engage_was_held = True  # a button that is down from the start was not pressed

    def read(self, axes: Sequence[float], buttons: Sequence[int]) -> Request:
        teleop, self.is_grabbed = self._settings.teleop, False
        engage_is_held = teleop.engage_button < len(buttons) and bool(buttons[teleop.engage_button])
        engage, self._engage_was_held = engage_is_held and not self._engage_was_held, engage_is_held
        for name, index, count in (
            ("speed_axis", teleop.speed_axis, len(axes)),
            ("steering_axis", teleop.steering_axis, len(axes)),
            ("dead_man_button", teleop.dead_man_button, len(buttons)),
        ):
            if index >= count:
                return Request("gamepad", fault=events.GAMEPAD_MISFIT(name, index, count))
        push, turn = axes[teleop.speed_axis], axes[teleop.steering_axis]
        if not (math.isfinite(push) and math.isfinite(turn)):
            return Request("gamepad", fault=events.GAMEPAD_NOT_FINITE())
        if buttons[teleop.dead_man_button]:
            return stick_request("gamepad", self._settings, push, turn)
        # Whoever grabs a stick in a fright forgets the button, and still gets a stop.
        self.is_grabbed = max(abs(push), abs(turn)) > _GRABBED
        return Request("gamepad", driving=self.is_grabbed, engage=engage)


class Keyboard:
    """A terminal tells of no key going up, so the car drives only while keys keep coming."""

    HELP = (
        "Hold a key to keep the car going:\n"
        "  w or up     straight ahead        b       straight back, with servo.allow_reverse\n"
        "  a or left   further left          1 to 9  the speed for the next w or b\n"
        "  d or right  further right         g       engage: the car drives by itself\n"
        "Space, or any other key, stops. Ctrl-C stops and ends."
    )

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._gear, self._push, self._turn = 5 / 9, 0.0, 0.0
        self._pressed_at = -math.inf

    def read(self, typed: bytes, now: float) -> Request:
        """`typed` is whatever the terminal has sent since the last call."""
        if now - self._pressed_at > self._settings.teleop.key_timeout:
            self._let_go()
        keys = [key.lower() if len(key) == 1 else _arrow(key) for key in _KEY.findall(typed)]
        if keys == [b"g"]:  # among other keys it is a slip of the hand, or pasted text
            self._let_go()
            return Request("keyboard", engage=True)
        for key in keys:
            self._press(key)
            self._pressed_at = now
        request = _request("keyboard", self._settings, self._push, self._turn)
        return replace(request, driving=self._pressed_at > -math.inf)

    def _let_go(self) -> None:
        self._stop()
        self._pressed_at = -math.inf

    def _stop(self) -> None:
        """A car keeps its wheels turned, but a robot would go on turning."""
        self._push = 0.0
        self._turn *= not self._settings.vehicle.is_differential

    def _press(self, key: bytes) -> None:
        if key in (b"w", b"b"):
            self._push, self._turn = self._gear if key == b"w" else -self._gear, 0.0
        elif key in (b"a", b"d"):
            self._turn = _clipped(self._turn + (1 if key == b"a" else -1) / _STEERING_STEPS)
        elif key.isdigit() and key != b"0":
            self._gear = int(key) / 9
        else:
            self._stop()


def _arrow(sequence: bytes) -> bytes:
    return _ARROWS.get(sequence[-1:], b"")


def _speed(settings: Settings, push: float) -> float:
    # A recording must not say that the car backed up while the bridge made it stand.
    if push < 0 and not settings.servo.allow_reverse:
        return 0.0
    return push * settings.teleop.speed_share * settings.vehicle.max_speed


def _clipped(share: float) -> float:
    return min(max(float(share), -1.0), 1.0)
