"""A town's streets and the graph of its lanes, in full-size metres. Traffic keeps right."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import networkx as nx
import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.geometry import Pose, path_lengths, wrap

LANE_WIDTH = 3.6  # m
RING_RADIUS = 13.0  # m, to the middle of the roundabout's lane
_RING_ENTRY = 0.55  # rad round the ring from a street to where its lane has merged
_JUNCTION_REACH = 13.0  # m from the middle to where streets begin
_WIDE_REACH = 20.0  # the same for the roundabout and for plain bends
_HALF_BLOCK = 35.0  # m
_ROUTE_TRIES = 2000

Junction = tuple[int, int]  # column and row in the grid
Lane = tuple[Junction, Junction]  # from, to


def poses_along(points: Array, spacing: float) -> Array:
    """Evenly spaced poses on a line. Yaws are unwrapped."""
    lengths = path_lengths(points)
    stations = np.linspace(0, lengths[-1], max(3, round(lengths[-1] / spacing) + 1))
    x, y = (np.interp(stations, lengths, points[:, axis]) for axis in (0, 1))
    return np.column_stack([x, y, np.unwrap(np.arctan2(np.gradient(y), np.gradient(x)))])


def beside(poses: Array, left: float | Array) -> Array:
    """The parallel line that far to the left."""
    x, y, yaw = poses.T
    return np.column_stack([x - left * np.sin(yaw), y + left * np.cos(yaw), yaw])


def turned_round(poses: Array) -> Array:
    backwards: Array = poses[::-1] + np.array([0, 0, math.pi])
    return backwards


def join(start: Pose, end: Pose) -> Array:
    """Points of a cubic Bezier curve between two poses, as near a circular arc as it can be."""
    turn = abs(wrap(end.yaw - start.yaw))
    handle = math.dist(start[:2], end[:2]) / (3 * math.cos(turn / 4) ** 2)
    controls = np.array([start, start.then(Pose(handle)), end.then(Pose(-handle)), end])[:, :2]
    t = np.linspace(0, 1, 80)[:, None]
    weights = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    points: Array = weights @ controls
    return points


@dataclass(frozen=True, eq=False)
class LaneGraph:
    """`lanes` has a node for each lane and an edge for each turn; both carry `points`."""

    junctions: dict[Junction, Array]
    roundabout: Junction
    streets: dict[Lane, Array]  # centre line poses, once for each pair of lanes
    lanes: nx.DiGraph[Lane]

    def is_junction(self, at: Junction) -> bool:
        """As against a plain bend."""
        return sum(at in ends for ends in self.streets) > 2

    def points(self, route: list[Lane]) -> Array:
        """The line from a third of the way along the first lane to two thirds along the last."""
        pieces = [self.lanes.nodes[route[0]]["points"]]
        for before, after in pairwise(route):
            pieces += [self.lanes.edges[before, after]["points"], self.lanes.nodes[after]["points"]]
        line = np.vstack(pieces)
        return line[len(pieces[0]) // 3 : -len(pieces[-1]) // 3]


def lay_out_town(seed: int, size: int) -> LaneGraph:
    random = np.random.default_rng([seed, size])
    grid = nx.grid_2d_graph(size, size)
    columns, rows = np.cumsum(random.uniform(64, 88, (2, size)), axis=1)
    junctions = {
        (column, row): np.array([columns[column], rows[row]]) + random.uniform(-4, 4, 2)
        for column, row in grid
    }
    roundabout = (int(random.integers(1, size - 1)), int(random.integers(1, size - 1)))
    # Leaving out streets between crossroads makes T-junctions and long blocks, but no dead end.
    for a, b in list(grid.edges):
        if grid.degree[a] == grid.degree[b] == 4 and roundabout not in (a, b):
            grid.remove_edges_from([(a, b)] if random.random() < 0.35 else [])

    reach = {
        at: _WIDE_REACH if at == roundabout or grid.degree[at] == 2 else _JUNCTION_REACH
        for at in grid
    }
    streets = {
        (a, b): _street(junctions[a], junctions[b], reach[a], reach[b], random)
        for a, b in grid.edges
    }
    poses = {}
    for (a, b), centre in streets.items():
        poses[a, b] = beside(centre, -LANE_WIDTH / 2)
        poses[b, a] = beside(turned_round(centre), -LANE_WIDTH / 2)
    lanes: nx.DiGraph[Lane] = nx.DiGraph()
    for (a, b), lane in poses.items():
        lanes.add_node((a, b), points=lane[:, :2])
        for c in sorted(set(grid[b]) - {a}):
            ends = Pose(*lane[-1]), Pose(*poses[b, c][0])
            turn = _round_the_ring(junctions[b], *ends) if b == roundabout else join(*ends)
            lanes.add_edge((a, b), (b, c), points=turn)
    return LaneGraph(junctions, roundabout, streets, lanes)


def random_route(town: LaneGraph, seed: int, length: float) -> list[Lane]:
    """Lanes of about that length, passing no junction twice. Every third takes the roundabout."""
    random = np.random.default_rng(seed)
    every_lane = sorted(town.lanes)
    for _ in range(_ROUTE_TRIES):
        route = [every_lane[random.integers(len(every_lane))]]
        while choices := [
            lane for lane in town.lanes[route[-1]] if all(lane[1] not in past for past in route)
        ]:
            route.append(choices[random.integers(len(choices))])
            long_enough = path_lengths(town.points(route))[-1] >= length - _HALF_BLOCK
            if long_enough and (len(route) > 2 or length < 3 * _HALF_BLOCK):
                if seed % 3 or any(lane[0] == town.roundabout for lane in route[1:]):
                    return route
                break
    raise InputError("no route that long fits in this town; lower sim.duration or raise sim.size")


def covering_route(town: LaneGraph, part: int, parts: int) -> list[Lane]:
    """One of so many pieces of the shortest round tour that takes every turn."""
    flows = nx.DiGraph()
    flows.add_edges_from(town.lanes.edges, weight=1)
    for lane in town.lanes:
        flows.nodes[lane]["demand"] = town.lanes.out_degree[lane] - town.lanes.in_degree[lane]
    repeats = nx.min_cost_flow(flows)
    turns = nx.MultiDiGraph([(a, b) for a, b in flows.edges for _ in range(1 + repeats[a][b])])
    tour = [lane for lane, _ in nx.eulerian_circuit(turns)]
    first, last = (len(tour) * end // parts for end in (part % parts, part % parts + 1))
    return [*tour, tour[0]][first : last + 1]


def _street(
    start: Array, end: Array, start_reach: float, end_reach: float, random: np.random.Generator
) -> Array:
    along = (end - start) / np.linalg.norm(end - start)
    line = poses_along(np.array([start + along * start_reach, end - along * end_reach]), 0.5)
    # The bow leaves the ends and their headings alone, and is never tighter than 40 m in radius.
    bow = random.choice([0, 0, -1, 1]) * path_lengths(line)[-1] ** 2 / (2 * math.pi**2 * 40)
    return poses_along(beside(line, bow * np.sin(np.linspace(0, math.pi, len(line))) ** 2), 0.5)


def _round_the_ring(centre: Array, start: Pose, end: Pose) -> Array:
    first = start.yaw + math.pi + _RING_ENTRY
    angles = first + np.linspace(0, (end.yaw - _RING_ENTRY - first) % math.tau, 120)
    ring = centre + RING_RADIUS * np.column_stack([np.cos(angles), np.sin(angles)])
    on, off = (Pose(ring[i, 0], ring[i, 1], angles[i] + math.pi / 2) for i in (0, -1))
    return np.vstack([join(start, on), ring, join(off, end)])
