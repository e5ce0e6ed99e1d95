"""The nearest point of any lane, for many poses at once."""

from __future__ import annotations

import math

import numpy as np
import scipy  # its parts load on first use, and most nodes use none

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import poses_at
from drive_by_vision.maps.roads.network import RoadNetwork

_SPACING = 0.25  # scales
_TURN_WEIGHT = 4.0  # scales that a radian counts for; keeps a car off the oncoming lane


class LaneIndex:
    def __init__(self, network: RoadNetwork) -> None:
        self.scale = network.scale
        spacing = _SPACING * network.scale
        self.poses = np.vstack(
            [
                poses_at(
                    segment.poses,
                    segment.distances,
                    np.linspace(0, segment.length, math.ceil(segment.length / spacing) + 1),
                )
                for segment in network.segments
            ]
        )
        self._by_position = scipy.spatial.cKDTree(self.poses[:, :2])
        self._by_pose = scipy.spatial.cKDTree(pose_keys(self.poses, self.scale))

    def project(self, poses: Array) -> Array:
        """Rows of x, y and yaw. A yaw of NaN takes the nearest lane, whichever way that runs."""
        nearest = self._by_position.query(poses[:, :2])[1]
        facing = np.isfinite(poses[:, 2])
        nearest[facing] = self._by_pose.query(pose_keys(poses[facing], self.scale))[1]
        found: Array = self.poses[nearest]
        ahead = np.column_stack([np.cos(found[:, 2]), np.sin(found[:, 2])])
        along = ((poses[:, :2] - found[:, :2]) * ahead).sum(axis=1, keepdims=True)
        found[:, :2] += ahead * along.clip(-_SPACING * self.scale, _SPACING * self.scale)
        return found


def pose_keys(poses: Array, scale: float) -> Array:
    """Points that are near each other where the poses are, in position and in heading."""
    facing = np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
    return np.column_stack([poses[:, :2], _TURN_WEIGHT * scale * facing])
