"""How a recording is read."""

from __future__ import annotations

from dataclasses import dataclass

from drive_by_vision.core.settings.declaration import setting


@dataclass(frozen=True)
class RecordingSettings:
    frame_rate: float = setting(
        10.0, "Assumed where a drive has no times", unit="Hz", bounds=(0.01, 1000)
    )
