"""Following a drive along a road that is in the map already, by its pictures."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from drive_by_vision.teach.merging.place_graph import PlaceGraph
from drive_by_vision.teach.merging.similarity import Likenesses
from drive_by_vision.vision.matching import Match

_HOP_COSTS = (0.1, 0.0, 0.05, 0.15)  # for passing 0, 1, 2 or 3 links between two keyframes
_GIVE_UP = 3.0  # evidence lost since the best point, at which the drive has left the road
_BEAM, _BEAM_WIDTH = 1.5, 8


@dataclass(eq=False)
class Revisit:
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


def follow(graph: PlaceGraph, likenesses: Likenesses, first: int, stretch: range) -> Revisit | None:
    """The best run of keyframes from `first` on that goes along links, as Viterbi would find it."""
    likeness = likenesses.of(first, stretch, first)
    matches = likeness.matches(likeness.seeds)
    guesses = [
        _Guess(worth, worth, likeness.own, matches[place], [place], None)
        for place, worth in likeness.evidence(likeness.seeds).items()
    ]
    if not guesses:
        return None
    best = max(guesses, key=_evidence)
    for keyframe in range(first + 1, stretch.stop):
        reached: dict[int, tuple[float, list[int], _Guess]] = {}
        for guess in guesses:
            for place, way in graph.ahead(guess.way[-1], len(_HOP_COSTS) - 1).items():
                total = guess.evidence - _HOP_COSTS[len(way) - 1]
                if place not in reached or total > reached[place][0]:
                    reached[place] = total, way, guess
        likeness = likenesses.of(keyframe, stretch, first)
        worth, matches = likeness.evidence(reached), likeness.matches(reached)
        # Evidence is bounded, so the score itself has to tell neighbouring places apart.
        top = max(match.score for match in matches.values())
        guesses = [
            _Guess(
                total + worth[place] + matches[place].score - top,
                worth[place],
                likeness.own,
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


def _retraced(end: _Guess, first: int) -> Revisit:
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
    return Revisit(range(first, first + len(guesses)), road, stops, matches, evidence, clarity)
