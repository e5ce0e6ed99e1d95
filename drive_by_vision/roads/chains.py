"""Collapsing a graph of places into segments."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.roads.segments import Segment, Turn


def collapse(
    poses: Array, sources: Array, targets: Array, lengths: Array, visits: Array
) -> tuple[list[Segment], dict[Turn, int]]:
    """A segment runs from one fork, join or end to the next, and holds the places at both."""
    pairs = sources.astype(np.int64) * len(poses) + targets
    _, first = np.unique(pairs, return_index=True)
    kept = first[sources[first] != targets[first]]
    sources, targets, lengths = sources[kept], targets[kept], lengths[kept]

    segments = []
    arriving, leaving = defaultdict(list), defaultdict(list)
    for number, links in enumerate(chains(sources, targets, np.zeros(len(poses), bool))):
        places = np.append(sources[links[0]], targets[links])
        curve = poses[places]
        curve[:, 2] = np.unwrap(curve[:, 2])
        inner = np.sort(visits[places[1:-1]])
        passes = inner[len(inner) // 2] if len(inner) else visits[places].min()
        distances = np.append(0.0, np.cumsum(lengths[links]))
        segments.append(Segment(curve, distances, max(1, int(passes)), places))
        leaving[int(places[0])].append(number)
        arriving[int(places[-1])].append(number)
    for place in np.setdiff1d(np.flatnonzero(visits), np.append(sources, targets)):
        segments.append(Segment(poses[[place]], np.zeros(1), 1, np.array([place])))
    turns = {
        (before, after): min(segments[before].passes, segments[after].passes)
        for place, befores in arriving.items()
        for before in befores
        for after in leaving[place]
    }
    return segments, turns


def chains(sources: Array, targets: Array, is_cut: Array) -> Iterator[list[int]]:
    """The links of each segment, in order. A segment also ends at each place that `is_cut`."""
    count = len(is_cut)
    leaving, arriving = (np.bincount(ends, minlength=count) for ends in (sources, targets))
    is_plain = (leaving == 1) & (arriving == 1) & ~is_cut
    link_from = np.zeros(count, int)
    link_from[sources] = np.arange(len(sources))
    following = np.where(is_plain[targets], link_from[targets], -1).tolist()
    used = [False] * len(sources)
    # What is left once the forks, joins and ends are done with are pure loops.
    for link in np.argsort(is_plain[sources], kind="stable").tolist():
        chain = []
        while link >= 0 and not used[link]:
            used[link] = True
            chain.append(link)
            link = following[link]
        if chain:
            yield chain
