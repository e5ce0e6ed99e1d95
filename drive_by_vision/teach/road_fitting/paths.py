"""The skeleton's nodes that each pass went through, less what was only noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import networkx as nx
import numpy as np
from scipy.spatial import cKDTree

from drive_by_vision.core.arrays import Array
from drive_by_vision.teach.road_fitting.skeleton import Skeleton

_STRAY_REACH = 6.0  # tolerances from a busy road within which a stray may be one of its passes
_OVERSHADOWED = 12  # times as many passes as a stray has
_DETOUR = 2  # times as long as a stray, that the busy roads between its ends may be
_LEAST_NODES = 5  # of a path that leads nowhere else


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
