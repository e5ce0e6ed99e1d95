"""The places to pass, in order, and how far along them the car is."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

from drive_by_vision.core.geometry import Pose
from drive_by_vision.mapping import RouteMap


class Itinerary:
    """A route followed by any number of laps. Stops are counted from its start, across the laps."""

    def __init__(
        self,
        route_map: RouteMap,
        route: Sequence[int],
        lap: Sequence[int],
        laps: float,
        beyond: float,
    ) -> None:
        self.beyond = beyond  # m from the last place on to the goal
        self._map = route_map
        self._route_stops, self._lap_stops = len(route), len(lap)
        self.places = [*route, *lap]
        self.last = len(route) - 1 + (len(lap) * laps if lap else 0)
        self._steps = [dict(route_map.onward(a))[b] for a, b in pairwise(self.places)]
        self._distances = list(
            accumulate((math.hypot(x, y) for x, y, _ in self._steps), initial=0.0)
        )
        self._stops_at: dict[int, list[int]] = {}
        for stop, place in enumerate(self.places):
            self._stops_at.setdefault(place, []).append(stop)

    def place(self, stop: int) -> int:
        return self.places[self._folded(stop)]

    def step_into(self, stop: int) -> Pose:
        return self._steps[self._folded(stop) - 1]

    def remaining(self, stop: int) -> float:
        return (
            math.inf
            if self.last == math.inf
            else self._distance(int(self.last)) - self._distance(stop)
        )

    def stops_at(self, place: int, near: int) -> Iterator[int]:
        """The stops at a place, on the first pass and on the laps round stop `near`."""
        for stop in self._stops_at.get(place, ()):
            if stop < self._route_stops:
                yield stop
                continue
            laps = (near - stop) // self._lap_stops
            for lap in (laps, laps + 1):
                if lap >= 0 and stop + lap * self._lap_stops <= self.last:
                    yield stop + lap * self._lap_stops

    def _folded(self, stop: int) -> int:
        if stop < self._route_stops:
            return stop
        return self._route_stops + (stop - self._route_stops) % self._lap_stops

    def _distance(self, stop: int) -> float:
        folded = self._folded(stop)
        if folded == stop:
            return self._distances[stop]
        lap_length = self._distances[-1] - self._distances[self._route_stops - 1]
        return self._distances[folded] + (stop - folded) // self._lap_stops * lap_length
