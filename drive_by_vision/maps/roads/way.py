"""A planned way, and what it asks of the driver at each point."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import poses_at
from drive_by_vision.maps.roads.annotations import Landmark
from drive_by_vision.maps.roads.directions import Command, Direction, directions_along
from drive_by_vision.maps.roads.landmarks import with_landmarks
from drive_by_vision.maps.roads.network import RoadNetwork
from drive_by_vision.maps.roads.segments import Position

_COMMAND_LEAD = 2.0  # scales before a junction at which its command is given


@dataclass(frozen=True, eq=False)
class Way:
    """Distances are measured along it from `start`."""

    network: RoadNetwork
    segments: list[int]
    start: Position  # on the first segment
    goal: Position  # on the last
    landmarks: tuple[Landmark, ...] = ()

    @cached_property
    def length(self) -> float:
        before_last = float(self.network.lengths[self.segments[:-1]].sum())
        return before_last - self.start.distance + self.goal.distance

    @property
    def places(self) -> list[int]:
        """From the place nearest the start to that nearest the goal; empty if there are none."""
        return self._places[0]

    @property
    def place_distances(self) -> Array:
        """How far along the way each of `places` lies."""
        return self._places[1]

    @property
    def poses(self) -> Array:
        """Rows of (x, y, yaw) in the map's frame, with yaws unwrapped."""
        return self._curve[0]

    @cached_property
    def directions(self) -> list[Direction]:
        """One for each junction, and the arrival last."""
        scale = self.network.scale
        distances = np.linspace(0, self.length, 2 + int(2 * self.length / scale))
        poses = poses_at(*self._curve, distances)
        plain = directions_along(poses[:, 2], distances, self.network.junctions_at(poses), scale)
        return with_landmarks(plain, self.landmarks, poses, distances, scale)

    def next_direction(self, distance: float) -> Direction:
        """That of the junction the car is in, or else of the next."""
        ahead = bisect_right(self.directions, distance, key=lambda one: one.until)
        return self.directions[min(ahead, len(self.directions) - 1)]

    def command_at(self, distance: float) -> Command:
        direction = self.next_direction(distance)
        is_due = distance >= direction.distance - _COMMAND_LEAD * self.network.scale
        return direction.command if is_due else "follow"

    @cached_property
    def _distances(self) -> Array:
        """Of every pose of the segments, those before the start and past the goal too."""
        starts = np.append(0.0, np.cumsum(self.network.lengths[self.segments[:-1]]))
        return np.concatenate(
            [
                self.network.segments[number].distances[bool(order) :] + start
                for order, (number, start) in enumerate(
                    zip(self.segments, starts - self.start.distance, strict=True)
                )
            ]
        )

    def _joined(self, column: str) -> Array:
        """A segment's first pose is the last of the one before, so it is left out."""
        first, *others = (getattr(self.network.segments[one], column) for one in self.segments)
        return np.concatenate([first, *(other[1:] for other in others)])

    @cached_property
    def _curve(self) -> tuple[Array, Array]:
        poses, distances = self._joined("poses"), self._distances
        poses[:, 2] = np.unwrap(poses[:, 2])
        inside = distances[(distances > 0) & (distances < self.length)]
        wanted = np.concatenate([[0.0], inside, [self.length]])
        return poses_at(poses, distances, wanted), wanted

    @cached_property
    def _places(self) -> tuple[list[int], Array]:
        if self.network.segments[self.start.segment].places is None:
            return [], np.zeros(0)
        first, last = (int(np.abs(self._distances - end).argmin()) for end in (0, self.length))
        span = slice(first, last + 1)
        return self._joined("places")[span].tolist(), self._distances[span]
