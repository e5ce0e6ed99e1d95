"""What a report is made from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from drive_by_vision.core.arrays import Array
from drive_by_vision.evaluation.scorer import Score


@dataclass(frozen=True, eq=False)
class ShownDrive:
    title: str
    summary: str
    taught_paths: list[Array]  # x, y, yaw
    score: Score
    wanted_path: Array
    driven_path: Array
    video: bytes  # MP4


@dataclass(frozen=True, eq=False)
class Report:
    drives: list[ShownDrive]
    period: float  # s between rows of the paths
    outline: Mapping[str, list[Array]]
    lane_width: float
    taught_pictures: list[bytes]  # JPEG, one for each row of the taught paths in turn
    details: Mapping[str, str]
