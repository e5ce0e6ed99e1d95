"""A coarse directed graph, grown pass by pass: each follows what is there, or lays new road."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

from drive_by_vision.core.arrays import Array
from drive_by_vision.recordings.track import headings_along

_CANDIDATES = 8
_WINDOW = 600  # samples matched at a time
_OVERLAP = 30  # of them, that are matched again once what follows is known
_HEADING = 0.85  # rad that count as much as the tolerance does
# Costs. A sample at the tolerance from its node costs 1.
_NEW = 1.2  # for each sample on new road
_SWITCH = 2.5  # for leaving or joining a road
_HOPS = (0.15, 0.0, 0.15, 0.5)  # for moving on by so many links
_OWN_TAIL = 8  # samples before which a pass cannot meet itself
_WIDENING = 0.2  # of the tolerance, for each doubling of a road's passes


class Skeleton:
    """Nodes are half a tolerance apart, and lie at the mean of the samples that they took."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._sums = np.zeros((0, 5))  # x, y, cos, sin and count
        self._onward: list[list[int]] = []
        self._hop_keys, self._hop_costs = np.zeros(0, np.int64), np.zeros(0)

    @property
    def poses(self) -> Array:
        x, y, cos, sin, count = self._sums.T
        return np.column_stack([x / count, y / count, np.arctan2(sin, cos)])

    def add_all(self, lines: Sequence[Array]) -> list[Array]:
        """The node of each point. The most usual lines go first, so that strays find a road."""
        poses = [np.column_stack([line, headings_along(line)]) for line in lines]
        cells = np.floor(self._embedded(np.vstack(poses)) / self._tolerance).astype(np.int64)
        keys = cells @ np.array([1 << 36, 1 << 8, 1 << 4, 1])
        _, cell_of, crowds = np.unique(keys, return_inverse=True, return_counts=True)
        crowding = np.split(np.log(crowds[cell_of]), np.cumsum([len(one) for one in lines])[:-1])
        order = np.argsort([-one.mean() for one in crowding], kind="stable")
        nodes = {number: self._add(poses[number]) for number in order.tolist()}
        return [nodes[number] for number in range(len(lines))]

    def between(self, start: int, end: int) -> list[int]:
        """The nodes after `start`, up to `end`, where a line went from one to the other."""
        ways = [[start]]
        while True:
            for way in ways:
                if way[-1] == end:
                    return way[1:]
            ways = [[*way, node] for way in ways for node in self._onward[way[-1]]]

    def _add(self, poses: Array) -> Array:
        nodes = np.zeros(len(poses), int)
        done = 0
        while done < len(poses):
            window, last = poses[done : done + _WINDOW], int(nodes[done - 1]) if done else -1
            matched = self._match(window, last)
            settled = len(window) - _OVERLAP * (done + _WINDOW < len(poses))
            count = min(settled, self._until_it_meets_itself(window, matched))
            nodes[done : done + count] = self._take(window[:count], matched[:count], last)
            done += count
        return nodes

    def _embedded(self, poses: Array) -> Array:
        size = self._tolerance / _HEADING
        return np.column_stack(
            [poses[:, :2], size * np.cos(poses[:, 2]), size * np.sin(poses[:, 2])]
        )

    def _until_it_meets_itself(self, poses: Array, matched: Array) -> int:
        new = np.flatnonzero(matched < 0)
        tree = cKDTree(self._embedded(poses[new]))
        first, second = new[tree.query_pairs(self._tolerance, output_type="ndarray")].T
        return int(second[second - first > _OWN_TAIL].min(initial=len(poses)))

    def _match(self, poses: Array, last: int) -> Array:
        """The cheapest node for each pose, by Viterbi's algorithm; -1 for new road."""
        if len(self._sums) < 2:
            return np.full(len(poses), -1)
        nodes, costs = self._candidates(poses)
        nodes = np.vstack([np.full(nodes.shape[1], last), nodes])
        keys = (nodes[:-1, None, :].astype(np.int64) << 32) + nodes[1:, :, None]
        found = np.searchsorted(self._hop_keys, keys).clip(max=len(self._hop_keys) - 1)
        moves = np.full((len(poses), nodes.shape[1] + 1, nodes.shape[1] + 1), _SWITCH)
        moves[:, :-1, :-1] = np.where(self._hop_keys[found] == keys, self._hop_costs[found], np.inf)
        moves[:, -1, -1] = 0
        if last < 0:
            moves[0] = 0
        else:
            moves[0, :, -1] = np.inf
            # Road that has only just been laid may run on freely.
            moves[0, -1, :-1] = _SWITCH * bool(self._onward[last])
        # Nor does it cost anything to run on past a road's end.
        ends = np.array([not onward for onward in self._onward])
        moves[1:, -1, :-1][ends[nodes[1:-1]]] = 0
        moves += np.column_stack([costs, np.full(len(poses), _NEW)])[:, :, None]
        totals = np.zeros((len(poses) + 1, moves.shape[1]))
        for step, move in enumerate(moves):
            np.minimum.reduce(move + totals[step], axis=1, out=totals[step + 1])
        best_before = (moves + totals[:-1, None, :]).argmin(axis=2).tolist()
        states = [int(totals[-1].argmin())]
        for choices in best_before[:0:-1]:
            states.append(choices[states[-1]])
        nodes = np.column_stack([nodes[1:], np.full(len(poses), -1)])
        return nodes[np.arange(len(poses)), states[::-1]]

    def _candidates(self, poses: Array) -> tuple[Array, Array]:
        known, wanted = self._embedded(self.poses), self._embedded(poses)
        nodes = cKDTree(known).query(wanted, min(_CANDIDATES, len(known)))[1]
        misses = np.square((known[nodes] - wanted[:, None]) / self._tolerance)
        # The more passes a road has had, the further the worst of them will have strayed.
        widths = 1 + _WIDENING * np.log2(self._sums[nodes, 4])
        apart = misses[..., :2].sum(axis=2) / widths**2
        return nodes, apart + misses[..., 2:].sum(axis=2) / widths

    def _take(self, poses: Array, matched: Array, last: int) -> Array:
        new = matched < 0
        nodes = np.where(new, len(self._sums) + np.cumsum(new) - 1, matched)
        self._sums = np.vstack([self._sums, np.zeros((new.sum(), 5))])
        yaws = poses[:, 2]
        terms = np.column_stack([poses[:, :2], np.cos(yaws), np.sin(yaws), np.ones(len(poses))])
        np.add.at(self._sums, nodes, terms)
        if new.any():
            first_new = len(self._onward)
            self._onward += [[] for _ in range(new.sum())]
            for before, after in pairwise([last, *nodes.tolist()]):
                if before >= 0 and max(before, after) >= first_new:
                    self._onward[before].append(after)
            self._index_hops()
        return nodes

    def _index_hops(self) -> None:
        count = len(self._onward)
        starts = np.cumsum([0, *map(len, self._onward)])
        targets = [node for onward in self._onward for node in onward]
        links = csr_matrix((np.ones(len(targets)), targets, starts), (count, count))
        keys, reached = [np.arange(count, dtype=np.int64) * ((1 << 32) + 1)], links
        for _ in _HOPS[1:]:
            rows, columns = reached.nonzero()
            keys.append((rows.astype(np.int64) << 32) + columns)
            reached = reached @ links
        self._hop_keys, first = np.unique(np.concatenate(keys), return_index=True)
        self._hop_costs = np.repeat(_HOPS, [len(some) for some in keys])[first]
