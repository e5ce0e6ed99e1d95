"""Planning the drives that take every turn of a network several times.

"Driven by Vision" keeps the best of many random tours. This is the directed rural postman's
problem, whose extra driving a minimum-cost flow makes least.
"""

from __future__ import annotations

from itertools import permutations

import networkx as nx
import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_matrix, hstack, identity

from drive_by_vision.core.errors import InputError
from drive_by_vision.maps.roads.network import RoadNetwork
from drive_by_vision.maps.roads.road_map import RoadMap
from drive_by_vision.maps.roads.routing import Way
from drive_by_vision.maps.roads.segments import Position, Turn

MAX_TURNS = 1_000_000  # each counted as often as it is wanted
_DEPOT = -1  # where the car is between two drives


def plan_coverage(road_map: RoadMap, times: int, start: Position | None = None) -> list[Way]:
    """As few drives as can be, and of those the shortest.

    One drive does where every road leads to every other. It then begins at `start`.
    Closed roads are left out.
    """
    network, closed = road_map.network, _closed(road_map)
    turns = [turn for turn in network.turns if not closed.intersection(turn)]
    if times * len(turns) > MAX_TURNS:
        raise InputError(f"a plan holds at most {MAX_TURNS:,} turns; ask for fewer times")
    graph: nx.MultiDiGraph[int] = nx.MultiDiGraph()
    graph.add_edges_from(_drives(network, turns, times))
    lone = [
        number
        for number in range(len(network.segments))
        if number not in graph and number not in closed
    ]
    tours = [[number] for number in lone for _ in range(times)]
    for part in sorted(nx.weakly_connected_components(graph), key=min):
        first = start.segment if start and start.segment in part else min(part)
        circuit = nx.eulerian_circuit(
            graph.subgraph(part).copy(), _DEPOT if _DEPOT in part else first
        )
        tours.append([])
        for before, after in circuit:
            if before == _DEPOT:
                tours.append([])
            elif not tours[-1]:
                tours[-1].append(before)
            if after != _DEPOT:
                tours[-1].append(after)
    return [_way(road_map, tour, start) for tour in tours if tour]


def _closed(road_map: RoadMap) -> set[int]:
    """The closed segments, and those that lead only to them or only from them."""
    network = road_map.network
    closed = {barrier.segment for barrier in road_map.barriers}
    for onward, back in permutations((network.successors, network.predecessors)):
        frontier = list(closed)
        while frontier:
            for other in back[frontier.pop()]:
                if other not in closed and closed.issuperset(onward[other]):
                    closed.add(other)
                    frontier.append(other)
    return closed


def _drives(network: RoadNetwork, turns: list[Turn], times: int) -> list[tuple[int, int]]:
    """Each turn as often as it is taken, and the starts and ends of drives."""
    count = len(network.segments)
    if not turns:
        return []
    befores, afters = np.array(turns).T
    entries = (
        np.repeat([1.0, -1.0], len(turns)),
        (np.append(afters, befores), np.tile(range(len(turns)), 2)),
    )
    balance = hstack([coo_matrix(entries, (count, len(turns))), identity(count), -identity(count)])
    # Starting anew costs more than any detour that would spare it.
    costs = np.append(network.lengths[afters] + 1e-6, np.full(2 * count, network.length + 1))
    bounds = [(times, None)] * len(turns) + [(0, None)] * (2 * count)
    flows = linprog(costs, A_eq=balance, b_eq=np.zeros(count), bounds=bounds, method="highs-ds").x
    steps = turns + [(_DEPOT, to) for to in range(count)] + [(at, _DEPOT) for at in range(count)]
    return [step for step, flow in zip(steps, flows, strict=True) for _ in range(round(flow))]


def _way(road_map: RoadMap, tour: list[int], start: Position | None) -> Way:
    network, landmarks = road_map.network, road_map.annotations.landmarks
    if len(tour) == 1 or tour[0] != tour[-1]:
        end = Position(tour[-1], float(network.lengths[tour[-1]]))
        return Way(network, tour, Position(tour[0], 0.0), end, landmarks)
    if not start or start.segment != tour[0]:
        start = Position(tour[0], float(network.lengths[tour[0]]) / 2)
    return Way(network, tour, start, start, landmarks)
