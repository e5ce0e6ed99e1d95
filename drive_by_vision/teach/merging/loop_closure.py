"""Following a drive along a road that is in the map already, by the similarity of pictures."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.maps.index import SMALL_MAP, KeyframeIndex
from drive_by_vision.recordings.track import metres_from
from drive_by_vision.teach.merging.place_graph import PlaceGraph
from drive_by_vision.vision.descriptors import from_bytes
from drive_by_vision.vision.matching import Match, ShiftMatcher, best_views
from drive_by_vision.vision.view import View

_BLOCK = 128  # keyframes that are compared with the recent ones at once
_RECENT = SMALL_MAP  # keyframes; those before are found by the index
_CANDIDATES = 300
_RIVALS, _PLACES_EACH, _APART = 5, 3, 8  # stretches scored, places in each, links between them
_VIEWS_EACH = 3
_STANDS_OUT = 1.2  # times the third best stretch's score; the second may be this road again
_SAME_LIGHT = 0.42  # share of a picture's similarity to its neighbour; look-alikes stay below
_CHANCE = 0.08  # a score that unrelated real pictures reach
_EVIDENCE = (-0.35, 0.6)  # bounds for one picture
_GPS_GATE = 30.0  # m
_HOP_COSTS = (0.1, 0.0, 0.05, 0.15)  # for passing 0, 1, 2 or 3 links between two keyframes
_GIVE_UP = 3.0  # evidence lost since the best point, at which the drive has left the road
_BEAM, _BEAM_WIDTH = 1.5, 8


class Similarity:
    """Of one keyframe to the places that were there when it was first looked at."""

    def __init__(
        self, graph: PlaceGraph, view: View, keyframe: int, candidates: list[int], metres: Array
    ) -> None:
        """`metres` are the GPS fixes. Places that they rule out still show what is usual."""
        self._graph, self._view = graph, view
        self._metres, self._fix = metres, metres[keyframe].tolist()
        self._matcher = ShiftMatcher(from_bytes(graph.keyframes.descriptor[keyframe]))
        self._drive = graph.keyframes.drive[keyframe]
        # How alike two pictures are that were taken a keyframe apart, in the same light.
        beside = graph.keyframes.descriptor[
            [max(keyframe - 1, 0), min(keyframe + 1, len(graph.keyframes) - 1)]
        ]
        self.own = float(self._matcher.match(beside)[0].min())
        self._matches: dict[int, Match] = {}
        stretches: list[tuple[set[int], list[int]]] = []
        for place in candidates:
            members = next((members for near, members in stretches if place in near), None)
            if members is None and len(stretches) < _RIVALS:
                stretches.append((graph.around(place, _APART), [place]))
            elif members is not None and len(members) < _PLACES_EACH:
                members.append(place)
        scored = self.matches(place for _, members in stretches for place in members)
        peaks = sorted(max(scored[place].score for place in members) for _, members in stretches)
        self._usual = max(_CHANCE, *peaks[:-2][-1:], 0.0)
        self.seeds = [place for place, worth in self.evidence(scored).items() if worth > 0]

    def matches(self, places: Iterable[int]) -> dict[int, Match]:
        places = list(places)
        views = {place: self._graph.views[place] for place in places if place not in self._matches}
        descriptors = self._graph.keyframes.descriptor
        self._matches |= best_views(self._matcher, descriptors, views, _VIEWS_EACH, self._view)
        return {place: self._matches[place] for place in places}

    def evidence(self, places: Iterable[int]) -> dict[int, float]:
        """Positive where a place stands out from the rest of the map, whatever the light."""
        return {place: self._worth(match) for place, match in self.matches(places).items()}

    def _worth(self, match: Match) -> float:
        if math.dist(self._metres[match.keyframe].tolist(), self._fix) > _GPS_GATE:
            return _EVIDENCE[0]
        needed = _STANDS_OUT * self._usual
        if self._graph.keyframes.drive[match.keyframe] == self._drive:
            needed = max(needed, _SAME_LIGHT * self.own)
        return min(max(math.log(max(match.score / needed, 0.1)), _EVIDENCE[0]), _EVIDENCE[1])


class Similarities:
    """Makes each keyframe's Similarity, and keeps the last few."""

    def __init__(self, graph: PlaceGraph, view: View) -> None:
        self._graph, self._view, self._keyframes = graph, view, graph.keyframes
        self._index = KeyframeIndex(self._keyframes)
        self._block, self._recent, self._rough = range(0), range(0), np.zeros((0, 0))
        self._made: dict[int, tuple[int, Similarity]] = {}
        self._metres = np.full((len(self._keyframes), 2), np.nan)
        if len(fixes := self._keyframes.lat_lon[np.isfinite(self._keyframes.lat_lon).all(1)]):
            self._metres = metres_from(fixes[0], self._keyframes.lat_lon)

    def of(self, keyframe: int, stretch: range, placed: int) -> Similarity:
        """Keyframes before `placed` have places."""
        made = self._made.get(keyframe)
        if made is None or placed - made[0] > 2 * _APART:
            candidates = self._candidates(keyframe, stretch, placed)
            made = placed, Similarity(self._graph, self._view, keyframe, candidates, self._metres)
            self._made[keyframe] = made
            if len(self._made) > _BLOCK:  # each holds over a megabyte
                del self._made[next(iter(self._made))]
        return made[1]

    def forget(self) -> None:
        self._made.clear()

    def _candidates(self, keyframe: int, stretch: range, placed: int) -> list[int]:
        similarity, first = self._rough_similarity(keyframe), self._recent.start
        # What was just passed looks alike too. A closure is a view that went away and came back.
        behind = similarity[max(stretch.start - first, 0) : keyframe - first][::-1]
        behind[np.minimum.accumulate(behind) > 0.5 * behind] = -1
        views = np.arange(first, min(placed, self._recent.stop))
        similarity = similarity[: len(views)]
        if first:
            descriptor, older = self._keyframes.descriptor[keyframe], range(min(first, placed))
            found, its = self._index.ranked(descriptor, _CANDIDATES, older)
            views, similarity = np.append(views, found), np.append(similarity, its)
        best = np.argsort(-similarity)[:_CANDIDATES]
        return list(
            dict.fromkeys(self._keyframes.place[views[best[similarity[best] > 0]]].tolist())
        )

    def _rough_similarity(self, keyframe: int) -> Array:
        if keyframe not in self._block:
            first = max(keyframe - _BLOCK // 8, 0)
            self._block = range(first, min(first + _BLOCK, len(self._keyframes)))
            descriptors = from_bytes(self._keyframes.descriptor[first : self._block.stop])
            self._recent = range(max(first - _RECENT, 0), self._block.stop)
            self._rough = self._index.similarity(descriptors, self._recent)
        row: Array = self._rough[keyframe - self._block.start].copy()
        return row


@dataclass(eq=False)
class LoopClosure:
    keyframes: range
    road: list[int]  # the places passed, in order
    stops: list[int]  # for each keyframe, the index into `road` of the place it looks like
    matches: list[Match]
    evidence: float  # from each place once, so that one look-alike view cannot add up
    clarity: float  # mean score, as a share of that between neighbouring keyframes


class _Guess(NamedTuple):
    """A place for one keyframe, and through `before` one for each that led to it."""

    evidence: float
    worth: float  # of this keyframe alone
    own: float
    match: Match
    way: list[int]  # from the place before to this one
    before: _Guess | None


def follow(
    graph: PlaceGraph, likenesses: Similarities, first: int, stretch: range, most: int
) -> LoopClosure | None:
    """The best run of keyframes from `first` on that goes along links, as Viterbi would find it."""
    similarity = likenesses.of(first, stretch, first)
    matches = similarity.matches(similarity.seeds)
    guesses = [
        _Guess(worth, worth, similarity.own, matches[place], [place], None)
        for place, worth in similarity.evidence(similarity.seeds).items()
    ]
    if not guesses:
        return None
    best = max(guesses, key=_evidence)
    for keyframe in range(first + 1, min(first + most, stretch.stop)):
        reached: dict[int, tuple[float, list[int], _Guess]] = {}
        for guess in guesses:
            for place, way in graph.ahead(guess.way[-1], len(_HOP_COSTS) - 1).items():
                total = guess.evidence - _HOP_COSTS[len(way) - 1]
                if place not in reached or total > reached[place][0]:
                    reached[place] = total, way, guess
        similarity = likenesses.of(keyframe, stretch, first)
        worth, matches = similarity.evidence(reached), similarity.matches(reached)
        # Evidence is bounded, so the score itself has to tell neighbouring places apart.
        top = max(match.score for match in matches.values())
        guesses = [
            _Guess(
                total + worth[place] + matches[place].score - top,
                worth[place],
                similarity.own,
                matches[place],
                way,
                guess,
            )
            for place, (total, way, guess) in reached.items()
        ]
        guesses = sorted(guesses, key=_evidence, reverse=True)[:_BEAM_WIDTH]
        guesses = [guess for guess in guesses if guess.evidence > guesses[0].evidence - _BEAM]
        best = max(best, guesses[0], key=_evidence)
        if guesses[0].evidence < max(best.evidence - _GIVE_UP, -0.5):
            break
    return _retraced(best, first)


def _evidence(guess: _Guess) -> float:
    return guess.evidence


def _retraced(end: _Guess, first: int) -> LoopClosure:
    guesses = [end]
    while guesses[-1].before is not None:
        guesses.append(guesses[-1].before)
    guesses.reverse()
    road, stops = guesses[0].way[:1], []
    for guess in guesses:
        road += guess.way[1:]
        stops.append(len(road) - 1)
    matches = [guess.match for guess in guesses]
    worths = np.array([guess.worth for guess in guesses])
    at_best = np.maximum.reduceat(worths, np.unique(stops, return_index=True)[1])
    evidence = at_best.clip(0).sum() + worths.clip(max=0).sum()
    clarity = sum(match.score for match in matches) / sum(guess.own for guess in guesses)
    return LoopClosure(range(first, first + len(guesses)), road, stops, matches, evidence, clarity)
