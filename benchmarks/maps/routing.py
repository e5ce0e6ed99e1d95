"""Times plans on a grid of 100 x 100 junctions, with every turn but the U-turn driven.

    python -m benchmarks.maps.routing

Prints a Markdown table of processor time, and exits 1 if any plan took longer than the target.
"""

from __future__ import annotations

import gc
import sys
import time
from itertools import product

import numpy as np

from benchmarks.common import parser_for
from drive_by_vision.maps.roads import (
    Annotations,
    Junction,
    RoadMap,
    RoadNetwork,
    Segment,
    Spot,
    UnreachableError,
)

TARGET = 0.05  # s
SIDE, BLOCK, WHEELBASE = 100, 80.0, 2.7
STEPS = ((1, 0), (0, 1), (-1, 0), (0, -1))


def grid(jitter: float, missing: float) -> RoadNetwork:
    """As fitted to traces: a segment for each lane, and one for each way through a junction."""
    random = np.random.default_rng(1000)
    centres = {
        at: BLOCK * np.array(at) + random.uniform(-jitter, jitter, 2)
        for at in product(range(SIDE), repeat=2)
    }
    segments, lanes = [], {}
    for at, (dx, dy) in product(centres, STEPS[:2]):
        to = at[0] + dx, at[1] + dy
        if to in centres and (random.random() >= missing or {0, SIDE - 1} & {*at, *to}):
            for start, end in ((at, to), (to, at)):
                lanes[start, end] = len(segments)
                segments.append(lane(centres[start], centres[end]))
    turns = {}
    for ((start, at), before), (dx, dy) in product(lanes.items(), STEPS):
        to = at[0] + dx, at[1] + dy
        if to != start and (after := lanes.get((at, to))) is not None:
            turns[before, len(segments)] = turns[len(segments), after] = 1
            ends = segments[before].poses[-1], segments[after].poses[0]
            segments.append(Segment.through(np.array(ends)))
    junctions = [Junction(*centre, 14.0) for centre in centres.values()]
    return RoadNetwork(segments, turns, WHEELBASE, junctions=junctions)


def lane(start: np.ndarray, end: np.ndarray) -> Segment:
    along = (end - start) / np.linalg.norm(end - start)
    points = np.linspace(start + 10 * along, end - 10 * along, 12) + 1.8 * along[::-1] * (1, -1)
    return Segment.through(np.column_stack([points, np.full(12, np.arctan2(*along[::-1]))]))


def seconds(road_map: RoadMap, start: Spot, goal: Spot) -> float:
    """From two points to the way and its directions, or to the refusal."""
    began = time.process_time()
    try:
        way = road_map.route(road_map.positions_at(start), road_map.positions_at(goal))
        way.next_direction(0)
    except UnreachableError:
        pass
    return time.process_time() - began


def main() -> int:
    parser_for(__doc__).parse_args()
    far = BLOCK * (SIDE - 1)
    corners = [Spot(40, 0), Spot(far - 40, far), Spot(40, far), Spot(far - 40, 0)]
    across = [(corners[at], corners[at ^ 1]) for at in range(4)]
    wall = tuple(Spot(BLOCK * 50.5, BLOCK * row) for row in range(SIDE))
    print(
        "| Grid | Indexing, once | Median plan | Slowest | Corner to corner |\n" + "|---" * 5 + "|"
    )
    slowest = 0.0
    for name, jitter, missing, closures in (
        ("even", 0, 0, ()),
        ("uneven, a fifth of the streets missing", 12, 0.2, ()),
        ("even, cut by closed roads but for one", 0, 0, wall[1:]),
        ("even, cut in two by closed roads", 0, 0, wall),
    ):
        network = grid(jitter, missing)
        road_map = RoadMap(network, Annotations(closures=closures))
        began = time.process_time()
        road_map.prepare()
        indexing = time.process_time() - began
        gc.collect()
        ends = np.random.default_rng(1001).integers(len(network.segments), size=(100, 2))
        pairs = [[Spot(*network.segments[end].poses[0, :2]) for end in pair] for pair in ends]
        times = np.array([seconds(road_map, *pair) for pair in (*across, *pairs)])
        cells = " | ".join(
            f"{1e3 * t:.0f} ms" for t in (np.median(times), times.max(), max(times[:4]))
        )
        print(f"| {name} | {indexing:.1f} s | {cells} |", flush=True)
        slowest = max(slowest, times.max())
    return int(slowest > TARGET)


if __name__ == "__main__":
    sys.exit(main())
