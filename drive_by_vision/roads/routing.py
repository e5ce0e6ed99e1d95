"""The shortest way over driven turns: A* with landmark bounds (Goldberg and Harrelson's ALT)."""

from __future__ import annotations

import threading
from collections import defaultdict
from collections.abc import Iterable, Sequence

import networkx as nx
import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order, connected_components, dijkstra

from drive_by_vision.core.arrays import Array
from drive_by_vision.roads.network import RoadNetwork
from drive_by_vision.roads.segments import Position
from drive_by_vision.roads.way import Way

_SOURCE, _SINK = -2, -1
_LANDMARKS = 12
_BARRIER = 1.0  # scales either side of a closure where no goal can be
# On a grid countless ways tie. Leaning on the bound follows one of them, not all.
_TIE_BREAK = 1 + 1e-6
_FAR = 1e9  # m, in place of infinity, so that bounds can be subtracted


class Router:
    """A node of its graph is the start of a segment. Nothing passes a barrier."""

    def __init__(self, network: RoadNetwork, barriers: Iterable[Position] = ()) -> None:
        self._network = network
        self._barriers: dict[int, list[float]] = defaultdict(list)
        for barrier in barriers:
            self._barriers[barrier.segment].append(barrier.distance)
        turns = [turn for turn in network.turns if turn[0] not in self._barriers]
        befores, afters = np.array(turns, int).reshape(-1, 2).T
        weights, count = network.lengths[befores] + 1e-9, len(network.segments)
        self._graph: nx.DiGraph[int] = nx.DiGraph()
        self._graph.add_nodes_from(range(count))
        self._graph.add_weighted_edges_from(
            zip(befores.tolist(), afters.tolist(), weights.tolist(), strict=True)
        )
        self._matrix = csr_matrix((weights, (befores, afters)), (count, count))
        self._potentials = self._landmark_potentials()
        self._lock = threading.Lock()  # a search adds its two ends to the graph

    def plan(self, starts: Sequence[Position], goals: Sequence[Position]) -> Way | None:
        """The shortest way from any start to any goal."""
        ways = [
            Way(self._network, [start.segment], start, Position(goal.segment, max(start[1], end)))
            for start in starts
            for goal in goals
            if start.segment == goal.segment
            and (end := goal.distance) >= start.distance - 1e-9
            and self._is_clear(start.segment, start.distance, end + self._clearance)
        ]
        if searched := self._search(starts, goals):
            ways.append(searched)
        return min(ways, key=lambda way: way.length, default=None)

    @property
    def _clearance(self) -> float:
        return _BARRIER * self._network.scale

    def _is_clear(self, segment: int, start: float, end: float) -> bool:
        return not any(start <= barrier <= end for barrier in self._barriers.get(segment, ()))

    def _search(self, starts: Sequence[Position], goals: Sequence[Position]) -> Way | None:
        """The shortest of the ways that take at least one turn."""

        def rest_of(start: Position) -> float:
            return float(self._network.lengths[start.segment]) - start.distance

        entries = {
            after: start
            for start in sorted(starts, key=rest_of, reverse=True)
            if self._is_clear(start.segment, start.distance, np.inf)
            for after in self._network.successors[start.segment]
        }
        # Without this, a search for a goal that is cut off would cover the whole graph.
        reached = np.zeros(len(self._network.segments), bool)
        for entry in entries:
            if not reached[entry]:
                reached[breadth_first_order(self._matrix, entry, return_predecessors=False)] = True
        exits = {
            goal.segment: goal
            for goal in sorted(goals, key=lambda goal: -goal.distance)
            if reached[goal.segment]
            and self._is_clear(goal.segment, 0, goal.distance + self._clearance)
        }
        if not exits:
            return None
        bounds = self._bounds(list(exits.values()))
        with self._lock:
            try:
                self._graph.add_weighted_edges_from(
                    [(_SOURCE, entry, rest_of(start)) for entry, start in entries.items()]
                    + [(segment, _SINK, goal.distance) for segment, goal in exits.items()]
                )
                path = nx.astar_path(self._graph, _SOURCE, _SINK, lambda at, _: bounds.item(at))
            finally:
                self._graph.remove_nodes_from((_SOURCE, _SINK))
        start = entries[path[1]]
        return Way(self._network, [start.segment, *path[1:-1]], start, exits[path[-2]])

    def _bounds(self, goals: list[Position]) -> Array:
        """For each node, no more than is left to drive; then zeros for the search's two ends."""
        segments, distances = (list(column) for column in zip(*goals, strict=True))
        at_goal = (self._potentials[:, segments] + distances).min(axis=1)
        bounds = np.zeros(self._potentials.shape[1] + 2)
        for potential, goal_potential in zip(self._potentials, at_goal, strict=True):
            np.maximum(bounds[:-2], goal_potential - potential, out=bounds[:-2])
        return bounds * _TIE_BREAK

    def _landmark_potentials(self) -> Array:
        """Rows that rise along no turn by more than its length: distances from and to landmarks."""
        middles = np.array([one.poses[len(one.poses) // 2, :2] for one in self._network.segments])
        # A landmark at a dead end would tell nothing, so they are taken from the largest part.
        parts = connected_components(self._matrix, connection="strong")[1]
        core = np.flatnonzero(parts == np.bincount(parts).argmax())
        angles = np.linspace(0, 2 * np.pi, _LANDMARKS, endpoint=False)
        outermost = (middles[core] @ np.array([np.cos(angles), np.sin(angles)])).argmax(axis=0)
        landmarks = np.unique(core[outermost])
        away, back = (
            np.minimum(dijkstra(matrix, indices=landmarks), _FAR)
            for matrix in (self._matrix, self._matrix.T.tocsr())
        )
        return np.vstack([away, -back])
