"""Place recognition: a window search where the car is believed to be, and a search of the map."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.localization.place_filter import Belief, PlaceFilter
from drive_by_vision.mapping import RouteMap
from drive_by_vision.mapping.index import KeyframeIndex
from drive_by_vision.vision.descriptors import from_bytes
from drive_by_vision.vision.matching import ShiftMatcher, agreement
from drive_by_vision.vision.view import COARSE_STRIDE

_WINDOW = {True: 24, False: 80}  # places scored, while tracking and while not
_PROPOSALS = {True: 6, False: 40}
_MAX_KEYFRAMES = 200  # scored for one picture, however many views its places have
_SWEEP = 2000  # keyframes searched for each picture while tracking


class Match(NamedTuple):
    keyframe: int
    score: float
    heading: float  # rad to the left of the keyframe's


class Recognition(NamedTuple):
    belief: Belief
    matches: dict[int, Match]  # the best view of each place that was scored
    best: Match  # of the place believed
    agreement: float


class Recognizer:
    def __init__(self, route_map: RouteMap) -> None:
        self._map = route_map
        self._view = route_map.rig.view
        self._index = KeyframeIndex(route_map.keyframes.descriptor)
        self.places = PlaceFilter(route_map)
        self.restart(None)

    def restart(self, place: int | None) -> None:
        self.places.restart(place)
        self._previous: Array | None = None
        self._swept = 0

    def recognize(self, descriptor: Array, *, tracking: bool, committed: bool) -> Recognition:
        """While `committed`, a look-alike elsewhere has to be clearly better to be considered."""
        matcher = ShiftMatcher(descriptor)
        matches = self._match(matcher, self.places.likely_places(_WINDOW[tracking]).tolist())
        here = max((match.score for match in matches.values()), default=0.0)
        found = self._index.nearest(descriptor, _PROPOSALS[tracking], self._to_search(tracking))
        proposed = list(dict.fromkeys(self._map.keyframes.place[found].tolist()))
        matches |= self._match(matcher, [place for place in proposed if place not in matches])
        scores = {place: match.score for place, match in matches.items()}
        rest = float(np.quantile(list(scores.values()), 0.15))
        if committed:
            proposed = [place for place in proposed if scores.get(place, 0) > 1.25 * here + 0.02]
        self.places.weigh(scores, proposed, rest, self._novelty(descriptor))

        belief = self.places.belief()
        ends = [belief.place, belief.toward]
        matches |= self._match(matcher, [place for place in ends if place not in matches])
        best = max((matches[place] for place in ends), key=lambda match: match.score)
        stored = from_bytes(self._map.keyframes.descriptor[best.keyframe])
        return Recognition(belief, matches, best, agreement(descriptor, stored))

    def _match(self, matcher: ShiftMatcher, places: list[int]) -> dict[int, Match]:
        if not places:
            return {}
        room = max(_MAX_KEYFRAMES // len(places), 4)
        views = [view for place in places for view in _spread(self._map.views_of(place), room)]
        scores, shifts = matcher.match(self._map.keyframes.descriptor[views])
        return {
            int(self._map.keyframes.place[views[at]]): Match(
                views[at], float(scores[at]), self._view.bearing(shifts[at] * COARSE_STRIDE)
            )
            for at in np.argsort(scores)
        }

    def _to_search(self, tracking: bool) -> range:
        count = len(self._map.keyframes)
        if not tracking:
            return range(count)
        self._swept = self._swept + _SWEEP if self._swept + _SWEEP < count else 0
        return range(self._swept, min(self._swept + _SWEEP, count))

    def _novelty(self, descriptor: Array) -> float:
        """Seeing the same picture again is no further evidence."""
        previous, self._previous = self._previous, descriptor
        if previous is None:
            return 1.0
        change = 1 - float((descriptor * previous).sum(axis=-1).mean())
        return min(max(change / 0.5, 0.02), 1.0)


def _spread(views: list[int], room: int) -> list[int]:
    return views[:: -(-len(views) // room)]
