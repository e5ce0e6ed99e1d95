"""The built-in simulator."""

from __future__ import annotations

from dataclasses import dataclass

from drive_by_vision.core.settings.declaration import setting


@dataclass(frozen=True)
class SimSettings:
    seed: int = setting(1, "Chooses the town", bounds=(0, 2**31 - 1))
