"""What only the ROS nodes need."""

from __future__ import annotations

from dataclasses import dataclass

from drive_by_vision.core.settings.declaration import setting


@dataclass(frozen=True)
class SourceSettings:
    device: str = setting("/dev/video0", "A V4L2 device, a stream URL or a file")


@dataclass(frozen=True)
class RosSettings:
    lockstep: bool = setting(False, "The simulator waits for each command before it moves on")
