"""A gamepad without ROS. SDL gives every model one layout, as it does for game_controller_node."""

from __future__ import annotations

import logging
import threading
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.safety import events
from drive_by_vision.safety.teleop import Gamepad, Request

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # it announces where its library came from
    import sdl2

_PERIOD = 0.02  # s
_FULL = 32767
_DEAD_ZONE = 0.05  # of an axis, as in game_controller_node
_AXES, _BUTTONS = range(6), range(21)
_UP_AND_DOWN = (sdl2.SDL_CONTROLLER_AXIS_LEFTY, sdl2.SDL_CONTROLLER_AXIS_RIGHTY)
_SIDEWAYS = (sdl2.SDL_CONTROLLER_AXIS_LEFTX, sdl2.SDL_CONTROLLER_AXIS_RIGHTX)
_STICK_CLICKS = (sdl2.SDL_CONTROLLER_BUTTON_LEFTSTICK, sdl2.SDL_CONTROLLER_BUTTON_RIGHTSTICK)

_log = logging.getLogger(__name__)


def in_standard_layout(settings: Settings) -> Settings:
    """The default buttons are joy_node's numbers for an Xbox pad's left shoulder and Start.

    Here those numbers would be Back, and a click of the stick that steers. So they keep their
    meaning. Other numbers count as standard ones, unless they cannot have been meant so.
    """
    teleop, usual = settings.teleop, Settings().teleop
    if teleop.dead_man_button == usual.dead_man_button:
        teleop = replace(teleop, dead_man_button=sdl2.SDL_CONTROLLER_BUTTON_LEFTSHOULDER)
    if teleop.engage_button == usual.engage_button:
        teleop = replace(teleop, engage_button=sdl2.SDL_CONTROLLER_BUTTON_START)
    taken = (*_STICK_CLICKS, teleop.dead_man_button)
    for name, fitting, example in (
        ("speed_axis", _UP_AND_DOWN, "1 or 3, for the left or right stick"),
        ("steering_axis", _SIDEWAYS, "0 or 2, for the left or right stick"),
        ("dead_man_button", _BUTTONS, "9, for the left shoulder"),
        ("engage_button", [one for one in _BUTTONS if one not in taken], "6, for Start"),
    ):
        if (number := getattr(teleop, name)) not in fitting:
            raise InputError(
                f"teleop.{name} is {number}, which does not fit the standard gamepad layout and "
                f"may be a number of joy_node; set it to {example}"
            )
    return replace(settings, teleop=teleop)


class GamepadReader:
    """Calls back from its own thread, 50 times a second while a gamepad is plugged in."""

    def __init__(self, settings: Settings, on_request: Callable[[Request], None]) -> None:
        self._settings, self._on_request = in_standard_layout(settings), on_request
        self._strangers: set[bytes] = set()
        self._closing = threading.Event()
        sdl2.SDL_SetHint(sdl2.SDL_HINT_NO_SIGNAL_HANDLERS, b"1")
        sdl2.SDL_SetHint(sdl2.SDL_HINT_JOYSTICK_ALLOW_BACKGROUND_EVENTS, b"1")  # it has no window
        if sdl2.SDL_Init(sdl2.SDL_INIT_GAMECONTROLLER):
            cause = _text(sdl2.SDL_GetError())
            raise InputError(f"gamepads cannot be read ({cause}); set teleop.gamepad to false")
        self._thread = threading.Thread(target=self._keep_reading, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(1.0)

    def _keep_reading(self) -> None:
        while self._update():
            if device := self._open_the_first():
                self._read_until_lost(device)
                sdl2.SDL_GameControllerClose(device)

    def _update(self) -> bool:
        """Whether to go on."""
        if self._closing.wait(_PERIOD):
            return False
        sdl2.SDL_GameControllerUpdate()
        sdl2.SDL_FlushEvents(sdl2.SDL_FIRSTEVENT, sdl2.SDL_LASTEVENT)  # the state is polled
        return True

    def _open_the_first(self) -> Any:
        for index in range(sdl2.SDL_NumJoysticks()):
            if device := sdl2.SDL_IsGameController(index) and sdl2.SDL_GameControllerOpen(index):
                return device
            if (name := sdl2.SDL_JoystickNameForIndex(index)) not in self._strangers:
                self._strangers.add(name)
                advice = "if it is a gamepad, give its layout in SDL_GAMECONTROLLERCONFIG"
                _log.warning("%s is not used: %s", _text(name), advice)
        return None

    def _read_until_lost(self, device: Any) -> None:
        name, teleop = _text(sdl2.SDL_GameControllerName(device)), self._settings.teleop
        dead_man, engage = (
            _text(sdl2.SDL_GameControllerGetStringForButton(button))
            for button in (teleop.dead_man_button, teleop.engage_button)
        )
        _log.info("%s: hold %s to drive by hand; %s engages", name, dead_man, engage)
        gamepad = Gamepad(self._settings)  # anew, so that a button held on arrival is no press
        while self._update():
            axes = [_share(sdl2.SDL_GameControllerGetAxis(device, axis)) for axis in _AXES]
            buttons = [sdl2.SDL_GameControllerGetButton(device, button) for button in _BUTTONS]
            if not sdl2.SDL_GameControllerGetAttached(device):
                self._on_request(Request("gamepad", fault=events.DEVICE_LOST("gamepad")))
                return
            self._on_request(gamepad.read(axes, buttons))


def _share(raw: int) -> float:
    """SDL counts right and down, and ROS left and up."""
    beyond = max(min(abs(raw) / _FULL, 1.0) - _DEAD_ZONE, 0.0) / (1 - _DEAD_ZONE)
    return -beyond if raw > 0 else beyond


def _text(name: bytes | None) -> str:
    return (name or b"unnamed").decode(errors="replace")
