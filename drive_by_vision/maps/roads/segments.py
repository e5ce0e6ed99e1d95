"""The pieces that a road network is made of."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose, path_lengths, poses_at, wrap

Turn = tuple[int, int]  # from the end of one segment to the start of another


class Position(NamedTuple):
    segment: int
    distance: float  # m from the segment's start


class Junction(NamedTuple):
    x: float  # m
    y: float  # m
    radius: float  # m


@dataclass(frozen=True, eq=False)
class Segment:
    """A stretch that is driven one way, with no choice along it."""

    poses: Array  # x, y, yaw; yaws are unwrapped
    distances: Array  # m from the start to each pose
    passes: int = 1  # times driven
    places: Array | None = None  # the place at each pose, in a network taught with pictures

    @classmethod
    def through(cls, poses: Array, passes: int = 1) -> Segment:
        poses = np.column_stack([poses[:, :2], np.unwrap(poses[:, 2])])
        return cls(poses, path_lengths(poses), passes)

    @property
    def length(self) -> float:
        return float(self.distances[-1])

    def pose_at(self, distance: float) -> Pose:
        x, y, yaw = poses_at(self.poses, self.distances, np.array([distance]))[0].tolist()
        return Pose(x, y, wrap(yaw))

    def sample_at(self, distance: float) -> int:
        """The number of the nearest pose."""
        return int(np.abs(self.distances - distance).argmin())
