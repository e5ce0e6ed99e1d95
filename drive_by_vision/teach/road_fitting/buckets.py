"""Sorting samples by the segment they were taken on: a street, or one way through a junction."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import networkx as nx
import numpy as np
from scipy.spatial import cKDTree

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import path_lengths
from drive_by_vision.maps.roads.chains import chains
from drive_by_vision.teach.road_fitting.skeleton import Skeleton

_STRAY_REACH = 6.0  # tolerances from a busy road within which a stray may be one of its passes
_OVERSHADOWED = 12  # times as many passes as a stray has
_DETOUR = 2  # times as long as a stray, that the busy roads between its ends may be
_LEAST_NODES = 5  # of a path that leads nowhere else
_OVERLAP = 2  # nodes either side whose samples help to fit a segment's ends


@dataclass(frozen=True, eq=False)
class NodePath:
    nodes: Array  # each is linked to the next
    samples: Array  # the number of the sample beside each; fractional, and rising
    spacing: float  # m between samples


def path_through(skeleton: Skeleton, matched: Array, samples: Array, spacing: float) -> NodePath:
    """`matched` has the node of each of `samples`."""
    visit = np.cumsum(np.append(False, np.diff(matched) != 0))
    beside = np.bincount(visit, samples) / np.bincount(visit)
    visited = matched[np.append(True, np.diff(matched) != 0)].tolist()
    nodes, places = visited[:1], [0]
    for before, after in pairwise(visited):
        nodes += skeleton.between(before, after)
        places.append(len(nodes) - 1)
    return NodePath(np.array(nodes), np.interp(range(len(nodes)), places, beside), spacing)


def links_of(paths: Sequence[NodePath]) -> tuple[Array, Array]:
    """Sources and targets."""
    keys = [(path.nodes[:-1].astype(np.int64) << 32) + path.nodes[1:] for path in paths]
    links = np.unique(np.concatenate(keys))
    return links >> 32, links & 0xFFFFFFFF


def without_strays(paths: Sequence[NodePath], poses: Array, tolerance: float) -> list[NodePath]:
    """Cuts out where a rare pass wanders beside a busy road. A rare turn or side street stays."""
    visits = np.bincount(np.concatenate([path.nodes for path in paths]), minlength=len(poses))
    around = cKDTree(poses[:, :2]).query_ball_point(poses[:, :2], _STRAY_REACH * tolerance)
    busiest = np.array([visits[near].max() for near in around])
    is_overshadowed = visits < busiest / _OVERSHADOWED
    # A pass that starts or ends beside a busier road was on it, with a poor fix.
    sided = np.column_stack(
        [poses[:, :2], 3 * tolerance * np.cos(poses[:, 2]), 3 * tolerance * np.sin(poses[:, 2])]
    )
    alongside = cKDTree(sided).query_ball_point(sided, 2 * tolerance)
    is_beside = 4 * visits <= np.array([visits[near].max() for near in alongside])
    links = np.column_stack(links_of(paths))
    main_roads: nx.DiGraph[int] = nx.DiGraph(links[~is_overshadowed[links].any(axis=1)].tolist())

    def is_needed(path: NodePath, run: Array) -> bool:
        nodes = path.nodes[[end for end in (run[0] - 1, run[-1] + 1) if 0 <= end < len(path.nodes)]]
        if (visits[nodes] <= 3 * np.median(visits[path.nodes[run]])).any():
            return True  # it leads to a quiet street
        if len(nodes) < 2:
            return False
        start, end = nodes.tolist()
        hops = _DETOUR * (len(run) + _LEAST_NODES)
        return not (
            start in main_roads
            and end in nx.single_source_shortest_path_length(main_roads, start, hops)
        )

    pieces = []
    for path in paths:
        kept = np.ones(len(path.nodes), bool)
        for run in _runs(is_overshadowed[path.nodes]):
            kept[run] = is_needed(path, run)
        for run in _runs(is_beside[path.nodes]):
            kept[run] &= run[0] > 0 and run[-1] < len(kept) - 1
        pieces += [
            replace(path, nodes=path.nodes[run], samples=path.samples[run])
            for run in _runs(kept)
            if len(run) >= _LEAST_NODES
        ]
    return pieces


def _runs(mask: Array) -> list[Array]:
    runs = np.split(np.arange(len(mask)), np.flatnonzero(np.diff(mask)) + 1)
    return [run for run in runs if mask[run[0]]]


@dataclass(eq=False)
class Bucket:
    start: int  # the node that it shares with the segments before
    end: int
    length: float  # m
    is_street: bool
    passes: float = 0.0
    samples: list[Array] = field(default_factory=list)  # their numbers, pass by pass
    distances: list[Array] = field(default_factory=list)  # m from the start, roughly

    def add(self, path: NodePath, first: int, last: int, distances: Array) -> None:
        """The samples between two of a path's nodes, given how far along each node lies."""
        places = path.samples[first : last + 1]
        low = path.samples[max(first - _OVERLAP, 0)]
        high = path.samples[min(last + _OVERLAP, len(path.nodes) - 1)]
        samples = np.arange(math.floor(low), math.ceil(high) + 1)
        beyond = (samples - np.clip(samples, places[0], places[-1])) * path.spacing
        self.samples.append(samples)
        self.distances.append(np.interp(samples, places, distances) + beyond)
        self.passes += (distances[-1] - distances[0]) / self.length


def fill_buckets(paths: Sequence[NodePath], poses: Array, junction_of: Array) -> list[Bucket]:
    """`junction_of` has the junction that each node lies in, or -1."""
    sources, targets = links_of(paths)
    # A segment ends where a road enters or leaves a junction: at the node just outside it.
    is_cut = np.zeros(len(poses), bool)
    border = junction_of[sources] != junction_of[targets]
    is_cut[np.where(junction_of[targets] < 0, targets, sources)[border]] = True
    outside = (junction_of[sources] < 0) & (junction_of[targets] < 0)
    sources, targets = sources[outside], targets[outside]

    streets: list[Bucket] = []
    on_street: dict[tuple[int, int], tuple[Bucket, float, float]] = {}
    for links in chains(sources, targets, is_cut):
        nodes = np.append(sources[links[0]], targets[links])
        along = path_lengths(poses[nodes]) + 1e-6 * np.arange(len(nodes))
        streets.append(Bucket(int(nodes[0]), int(nodes[-1]), float(along[-1]), True))
        for link, span in zip(pairwise(nodes.tolist()), pairwise(along.tolist()), strict=True):
            on_street[link] = streets[-1], *span
    is_cut[[node for street in streets for node in (street.start, street.end)]] = True

    through: dict[tuple[int, int, int], list[tuple[NodePath, int, int]]] = {}
    for path in paths:
        ends = np.union1d(np.flatnonzero(is_cut[path.nodes]), [0, len(path.nodes) - 1])
        for first, last in pairwise(ends.tolist()):
            nodes = path.nodes[first : last + 1]
            steps = list(pairwise(nodes.tolist()))
            if steps[0] in on_street:
                street, start, _ = on_street[steps[0]]
                distances = np.array([start, *(on_street[step][2] for step in steps)])
                street.add(path, first, last, distances)
            elif is_cut[nodes[[0, -1]]].all():
                yaws = np.unwrap(poses[nodes, 2])
                circuits = round((yaws[-1] - poses[nodes[-1], 2]) / math.tau)
                through.setdefault((nodes[0], nodes[-1], circuits), []).append((path, first, last))
    return streets + [_way_through(*key[:2], passes) for key, passes in through.items()]


def _way_through(start: int, end: int, passes: list[tuple[NodePath, int, int]]) -> Bucket:
    lengths = [(path.samples[b] - path.samples[a]) * path.spacing for path, a, b in passes]
    way = Bucket(int(start), int(end), float(np.median(lengths)), False)
    for path, first, last in passes:
        places = path.samples[first : last + 1]
        way.add(path, first, last, np.interp(places, places[[0, -1]], (0, way.length)))
    return way
