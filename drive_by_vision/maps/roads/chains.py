"""Collapsing a graph of places into segments."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.maps.roads.segments import Segment, Turn


def collapse(
    poses: Array, sources: Array, targets: Array, lengths: Array, visits: Array
) -> tuple[list[Segment], dict[Turn, int]]:
    """A segment runs from one fork, join or end to the next, and holds the places at both."""
    pairs = sources.astype(np.int64) * len(poses) + targets
    _, first = np.unique(pairs, return_index=True)
    kept = first[sources[first] != targets[first]]
    sources, targets, lengths = sources[kept], targets[kept], lengths[kept]

    runs = list(chains(sources, targets, np.zeros(len(poses), bool)))
    segments = _segments(runs, poses, sources, targets, lengths, visits) if runs else []
    arriving, leaving = defaultdict(list), defaultdict(list)
    for number, links in enumerate(runs):
        leaving[sources.item(links[0])].append(number)
        arriving[targets.item(links[-1])].append(number)
    for place in np.setdiff1d(np.flatnonzero(visits), np.append(sources, targets)):
        segments.append(Segment(poses[[place]], np.zeros(1), 1, np.array([place])))
    turns = {
        (before, after): min(segments[before].passes, segments[after].passes)
        for place, befores in arriving.items()
        for before in befores
        for after in leaving[place]
    }
    return segments, turns


def _segments(
    runs: list[list[int]],
    poses: Array,
    sources: Array,
    targets: Array,
    lengths: Array,
    visits: Array,
) -> list[Segment]:
    """Laid end to end and worked on as one, since a city has thousands."""
    links, counts = np.concatenate(runs), np.array([len(run) + 1 for run in runs])
    starts, owners = np.cumsum(counts) - counts, np.repeat(np.arange(len(runs)), counts)
    first_links = starts - np.arange(len(runs))
    places = np.insert(targets[links], first_links, sources[links[first_links]])
    distances = np.cumsum(np.insert(lengths[links], first_links, 0.0))
    distances -= distances[starts][owners]
    curves = poses[places]
    turns = np.cumsum(np.rint(np.diff(curves[:, 2], prepend=0.0) / math.tau))
    curves[:, 2] -= math.tau * (turns - turns[starts][owners])

    # The median of the visits between the ends, which are sorted last, or else the ends' least.
    is_end = np.zeros(len(places), bool)
    is_end[starts] = is_end[starts + counts - 1] = True
    ordered = visits[places][np.lexsort((visits[places], is_end, owners))]
    passes = np.maximum(ordered[starts + (counts - 2) // 2], 1)
    spans = map(slice, starts.tolist(), (starts + counts).tolist())
    return [
        Segment(curves[span], distances[span], driven, places[span])
        for span, driven in zip(spans, passes.tolist(), strict=True)
    ]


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
