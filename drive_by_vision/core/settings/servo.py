"""The serial board, the steering servo and the motor."""

from __future__ import annotations

from dataclasses import dataclass

from drive_by_vision.core.settings.declaration import setting


@dataclass(frozen=True)
class ServoSettings:
    port: str = setting("/dev/ttyACM0", "The serial port of the board")
