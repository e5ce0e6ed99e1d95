"""Grouping a network's forks, joins and crossings into junctions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy  # its parts load on first use, and most nodes use none

from drive_by_vision.core.arrays import Array
from drive_by_vision.maps.roads.segments import Junction, Segment

# In scales, which are about wheelbases.
_SAME_JUNCTION = 6.0  # between forks, joins and crossings
_THROUGH = 14.0  # longest way from a fork to a join that lies within one junction
_LOOK_ALONG = 12.0  # how far branches are followed to see whether they part
_PARTED = 2.0
_MARGIN = 3.0  # a turn begins before its fork shows
_LEAST_RADIUS = 5.0
_MOST_HOPS = 50
_CROSSING_SINE = 0.7


def find_junctions(
    segments: Sequence[Segment],
    successors: Sequence[Sequence[int]],
    predecessors: Sequence[Sequence[int]],
    scale: float,
) -> list[Junction]:
    marks: list[Array] = []
    fork_before: dict[int, int] = {}
    join_after: dict[int, int] = {}
    for neighbours, marked, end in ((successors, fork_before, 0), (predecessors, join_after, -1)):
        for branches in sorted({tuple(some) for some in neighbours if len(some) > 1}):
            if _do_part(segments, neighbours, branches, scale, backwards=end == -1):
                marked.update(dict.fromkeys(branches, len(marks)))
                marks.append(segments[branches[0]].poses[end, :2])
    points = np.vstack([*marks, _crossings(segments, scale)])
    if not len(points):
        return []
    through = [
        (fork, join_after[number])
        for number, fork in fork_before.items()
        if number in join_after and segments[number].length < _THROUGH * scale
    ]
    near = scipy.spatial.cKDTree(points).query_pairs(_SAME_JUNCTION * scale, output_type="ndarray")
    junctions = []
    for group in _groups(len(points), np.vstack([near, np.array(through, int).reshape(-1, 2)])):
        centre = (points[group].min(axis=0) + points[group].max(axis=0)) / 2
        reach = float(np.hypot(*(points[group] - centre).T).max())
        radius = max(reach + _MARGIN * scale, _LEAST_RADIUS * scale)
        junctions.append(Junction(float(centre[0]), float(centre[1]), radius))
    return junctions


def _groups(count: int, pairs: Array) -> list[Array]:
    """The sets of numbers below `count` that the pairs connect."""
    graph = scipy.sparse.coo_matrix(
        (np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), (count, count)
    )
    labels = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def _do_part(
    segments: Sequence[Segment],
    neighbours: Sequence[Sequence[int]],
    branches: Sequence[int],
    scale: float,
    backwards: bool,
) -> bool:
    """Whether branches lead to different roads, and are not two records of the same one."""

    def follow(number: int, distance: float) -> tuple[float, Array]:
        left = distance
        for _ in range(_MOST_HOPS):
            if left <= segments[number].length or not neighbours[number]:
                break
            left -= segments[number].length
            number = neighbours[number][0]
        segment = segments[number]
        sample = segment.sample_at(segment.length - left if backwards else left)
        return distance - max(0.0, left - segment.length), segment.poses[sample, :2]

    ends = [follow(branch, _LOOK_ALONG * scale) for branch in branches]
    for branch, (reached, point) in zip(branches, ends, strict=True):
        for other, (other_reached, other_point) in zip(branches, ends, strict=True):
            if other == branch or other_reached < reached:
                continue
            beside = other_point if other_reached == reached else follow(other, reached)[1]
            if np.hypot(*(beside - point)) > _PARTED * scale:
                return True
    return False


def _crossings(segments: Sequence[Segment], scale: float) -> Array:
    poses = np.vstack([segment.poses for segment in segments])
    counts = [len(segment.poses) for segment in segments]
    distances = np.concatenate([segment.distances for segment in segments])
    lengths = np.array([segment.length for segment in segments])
    # Each segment is set well apart from the next, so that one distance tells both.
    along = distances + np.repeat(np.cumsum(lengths + 1e3 * scale) - lengths, counts)
    # One pose to a cell and heading, so that many laps of one track make few pairs.
    cells = np.floor(poses / (scale / 2, scale / 2, 0.4)).astype(np.int64)
    cells[:, 2] = np.floor(poses[:, 2] % (2 * np.pi) / 0.4)
    cells -= cells.min(axis=0)
    kept = np.unique(np.ravel_multi_index(cells.T, cells.max(axis=0) + 1), return_index=True)[1]
    # A sharp corner where one segment runs into the next is no crossing.
    to_end = np.minimum(distances, np.repeat(lengths, counts) - distances)
    kept = kept[to_end[kept] > scale]
    a, b = kept[
        scipy.spatial.cKDTree(poses[kept, :2]).query_pairs(0.8 * scale, output_type="ndarray")
    ].T
    across = np.abs(np.sin(poses[a, 2] - poses[b, 2])) > _CROSSING_SINE
    points = poses[a[across & (np.abs(along[a] - along[b]) > _LOOK_ALONG * scale)], :2]
    found: Array = points[np.unique(np.floor(points / scale), axis=0, return_index=True)[1]]
    return found
