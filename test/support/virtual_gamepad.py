"""A gamepad that the real SDL takes for one. It exists only in the process that plugs it in.

As a program, it runs `dbv` with such a gamepad, which obeys lines of JSON on stdin.
"""

import json
import sys
import threading
import warnings

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import sdl2


class VirtualGamepad:
    """Its controls go by SDL's names. Axes count right and down, as Linux reports them."""

    def __init__(self):
        self._device = None

    def set(self, plugged_in=True, **held):
        sdl2.SDL_LockJoysticks()
        try:
            if plugged_in:
                self._plug_in()
                self._hold(held)
            elif self._device:
                sdl2.SDL_JoystickDetachVirtual(self._index)
                sdl2.SDL_JoystickClose(self._device)
                self._device = None
        finally:
            sdl2.SDL_UnlockJoysticks()

    def _plug_in(self):
        if not self._device:
            kind = sdl2.SDL_JOYSTICK_TYPE_GAMECONTROLLER
            self._index = sdl2.SDL_JoystickAttachVirtual(kind, 6, 15, 0)
            self._device = sdl2.SDL_JoystickOpen(self._index)
            assert self._device, sdl2.SDL_GetError()

    def _hold(self, held):
        for axis in range(4):
            value = held.pop(sdl2.SDL_GameControllerGetStringForAxis(axis).decode(), 0)
            sdl2.SDL_JoystickSetVirtualAxis(self._device, axis, round(value * 32767))
        for button in range(15):
            value = held.pop(sdl2.SDL_GameControllerGetStringForButton(button).decode(), 0)
            sdl2.SDL_JoystickSetVirtualButton(self._device, button, int(value))
        assert not held


def obey_stdin():
    gamepad = VirtualGamepad()
    with open(0, closefd=False) as lines:  # sys.stdin's lock would upset Python's exit
        for line in lines:
            gamepad.set(**json.loads(line))


if __name__ == "__main__":
    from drive_by_vision.cli import main

    threading.Thread(target=obey_stdin, daemon=True).start()
    sys.exit(main())
