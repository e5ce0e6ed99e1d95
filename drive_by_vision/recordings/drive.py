"""A recorded drive, whatever format it came in."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from drive_by_vision.core.arrays import Image
from drive_by_vision.core.geometry import Pose
from drive_by_vision.core.intrinsics import Intrinsics

SIGNALS = (
    "speed",
    "steering",
    "measured_speed",
    "pose",
    "lat",
    "lon",
    "correction",
    "yaw_rate",
    "measured_yaw_rate",
)

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Frame:
    """One picture and what was known when it was taken. None means not recorded."""

    index: int  # place in the recording, from 0; skipped pictures keep their numbers
    time: float  # s, increasing
    image: Image
    speed: float | None = None  # m/s, commanded from this picture on; negative backs up
    steering: float | None = None  # rad, commanded, positive left
    measured_speed: float | None = None  # m/s, from an encoder or odometry
    pose: Pose | None = None  # from odometry or the recording's own poses
    lat: float | None = None  # degrees
    lon: float | None = None
    stamp: int | None = None  # ns; `time` to its last digit, where that is a ROS header's stamp
    correction: float | None = None  # rad; what the driver wanted, where `steering` has noise added
    yaw_rate: float | None = None  # rad/s, commanded, positive left
    measured_yaw_rate: float | None = None  # rad/s, from a gyro

    @property
    def wanted_steering(self) -> float | None:
        return self.steering if self.correction is None else self.correction


@dataclass(eq=False)
class Drive:
    """Iterating reads the frames one at a time, so memory does not grow with the recording."""

    path: Path
    kind: str  # the format, in words
    frame_count: int  # including pictures that turn out unreadable; an estimate for some videos
    read: Callable[[Drive], Iterator[Frame]]
    intrinsics: Intrinsics | None = None
    has_times: bool = True  # False where times were made up from an assumed frame rate
    speed_is_pedal: bool = False  # `speed` is a throttle scaled by vehicle.max_speed, not a speed
    skipped: list[int] = field(default_factory=list)  # unreadable pictures met by the last pass
    signals: frozenset[str] = frozenset()  # the optional fields of Frame that any frame has
    duration: float | None = None  # s
    utc_offset: float | None = None  # s that turn a frame's time into Unix time, where known
    sources: dict[str, str] = field(default_factory=dict)  # which topic or file gave what
    warnings: list[str] = field(default_factory=list)  # each was logged when it was added
    files: list[Path] = field(default_factory=list)  # by index, where each picture is one
    steers_by_yaw_rate: bool = False  # `steering` was worked out from a Twist

    def __iter__(self) -> Iterator[Frame]:
        self.skipped.clear()
        return self.read(self)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            _log.warning("%s: %s", self.path, message)
