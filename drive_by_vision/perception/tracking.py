"""The landmark paper's tracker: paths through a graph whose edges join overlapping boxes."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from itertools import count

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.boxes import Thing, overlaps

_DEPTH = 20  # frames
_OVERLAP = 0.5
_REACH = 3  # frames that an edge may span, so that one missed detection ends no path


@dataclass(frozen=True, eq=False)
class Track:
    """The longest path that ends at one detection."""

    thing: Thing
    number: int
    path: Array  # rows of frame, time, and the box

    @property
    def velocity(self) -> Array:
        """The mean motion of the box's middle, in pixels a second."""
        _, period, *moved = self.path[-1] - self.path[0]
        mean: Array = np.reshape(moved, (2, 2)).mean(axis=0) / (period or 1.0)
        return mean


class GraphTracker:
    def __init__(self) -> None:
        self._layers: deque[list[Track]] = deque(maxlen=_REACH)
        self._numbers, self._frame, self._time = count(1), 0, -np.inf

    def step(self, things: list[Thing], time: float) -> list[Track]:
        """One track for each thing. Where a path forks, the earlier thing keeps its number."""
        if time <= self._time:
            self._layers.clear()
        self._frame, self._time = self._frame + 1, time
        ends = {track.number: track for layer in self._layers for track in layer}
        tracks: list[Track] = []
        for thing in things:
            linked = (end for end in ends.values() if _is_linked(end, thing, time))
            longest = max(linked, key=lambda end: (len(end.path), end.path[-1, 0]), default=None)
            path = np.array([[self._frame, time, *thing.box]])
            if longest:
                path = np.vstack([longest.path[longest.path[:, 0] > self._frame - _DEPTH], path])
                del ends[longest.number]
            tracks.append(Track(thing, longest.number if longest else next(self._numbers), path))
        self._layers.append(tracks)
        return tracks


def _is_linked(end: Track, thing: Thing, time: float) -> bool:
    if end.thing.category != thing.category:
        return False
    box = end.path[-1, 2:]
    moved_on = box + np.tile(end.velocity, 2) * (time - end.path[-1, 1])
    return bool(overlaps(np.array([box, moved_on]), np.array([thing.box])).max() > _OVERLAP)
