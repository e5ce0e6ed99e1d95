"""Which board each `servo.protocol` means."""

from __future__ import annotations

from collections.abc import Callable

from drive_by_vision.core.settings.servo import ServoSettings
from drive_by_vision.hardware.board import Board
from drive_by_vision.hardware.maestro import Maestro
from drive_by_vision.hardware.robohat import RoboHat
from drive_by_vision.hardware.vesc import Vesc

_BOARDS: dict[str, Callable[[ServoSettings], Board]] = {
    "maestro": Maestro,
    "vesc": Vesc,
    "robohat": RoboHat,
}


def make_board(servo: ServoSettings) -> Board:
    return _BOARDS[servo.protocol](servo)
