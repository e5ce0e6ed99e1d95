"""The boards. Each speaks one protocol, behind the interface in `board`."""

from __future__ import annotations

from drive_by_vision.core.registry import BOARDS, load
from drive_by_vision.core.settings.servo import ServoSettings
from drive_by_vision.hardware.boards.board import Board


def make_board(servo: ServoSettings) -> Board:
    board: Board = load(BOARDS[servo.protocol].target)(servo)
    return board
