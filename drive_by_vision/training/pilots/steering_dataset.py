"""Pictures and the steering in them, for the pilots that need no route."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.maps.pictures import Pictures
from drive_by_vision.maps.rig import Rig
from drive_by_vision.maps.tables import encode_picture
from drive_by_vision.recordings import Drive
from drive_by_vision.training.pilots.dataset import common_rig
from drive_by_vision.training.reading import check_frame_count, frame_counter

_MIN_FRAMES = 50
_CREEP = 0.02  # of the top speed

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class SteeringDataset:
    """The frames in which the car was driven forwards."""

    rig: Rig
    in_shares: bool
    pictures: list[bytes]
    drives: Array
    times: Array
    speeds: Array
    steering: Array  # what the driver wanted

    def digest(self) -> str:
        content = b"".join(self.pictures) + self.times.tobytes() + self.steering.tobytes()
        return hashlib.sha256(content).hexdigest()

    def header(self, kind: str, training: dict[str, Any]) -> dict[str, Any]:
        return {
            "kind": kind,
            "rig": asdict(self.rig),
            "in_shares": self.in_shares,
            "includes_trim": True,
            "speed": float(np.median(self.speeds)),
            "training": training,
        }


def read_steering_dataset(drives: Sequence[Drive], settings: Settings) -> SteeringDataset:
    check_frame_count(drives)
    rig = common_rig(drives, settings, needs_commands=True)
    pictures, rows = [], []
    for number, drive in enumerate(drives):
        rectified = Pictures(rig, settings, drive.intrinsics)
        for frame in frame_counter(drive):
            if (
                frame.wanted_steering is not None
                and (frame.speed or 0) > _CREEP * settings.vehicle.max_speed
            ):
                pictures.append(encode_picture(rectified(frame.image)))
                rows.append([number, frame.time, frame.speed, frame.wanted_steering])
    if len(rows) < _MIN_FRAMES:
        raise InputError(
            f"the car drives forwards in {len(rows)} frames, and training needs {_MIN_FRAMES}"
        )
    numbers, times, speeds, steering = np.array(rows).T
    if not np.ptp(steering):
        _log.warning("the steering never changes in these drives, so the model will not steer")
    in_shares = drives[0].speed_is_pedal
    return SteeringDataset(rig, in_shares, pictures, numbers.astype(int), times, speeds, steering)
