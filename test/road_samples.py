"""Road networks and traces of the simulator's towns, made from their geometry alone."""

from itertools import pairwise

import numpy as np

from drive_by_vision.core.geometry import path_lengths
from drive_by_vision.recordings.track import headings_along
from drive_by_vision.roads import RoadNetwork

WHEELBASE = 2.7


def evenly(points, step):
    along = path_lengths(points)
    wanted = np.linspace(0, along[-1], max(2, round(along[-1] / step) + 1))
    points = np.column_stack([np.interp(wanted, along, column) for column in points.T[:2]])
    return np.column_stack([points, headings_along(points)])


def chain(points, *, loop=False, step=1.0):
    poses = evenly(np.array(points, float), step)[: -1 if loop else None]
    sources = np.arange(len(poses) - (not loop))
    targets = (sources + 1) % len(poses)
    lengths = np.hypot(*(poses[targets] - poses[sources]).T[:2])
    return RoadNetwork.from_places(poses, sources, targets, lengths, WHEELBASE)


def town_of_places(town):
    """The network as teaching with pictures gives it, and the middle place of each lane."""
    poses, links, places = [], [], {}

    def add(curve):
        poses.extend(curve)
        return list(range(len(poses) - len(curve), len(poses)))

    for lane, points in town.lanes.nodes(data="points"):
        places[lane] = add(evenly(points, WHEELBASE / 2))
        links += pairwise(places[lane])
    for before, after, points in town.lanes.edges(data="points"):
        inner = add(evenly(points, WHEELBASE / 2)[1:-1])
        links += pairwise([places[before][-1], *inner, places[after][0]])
    poses, (sources, targets) = np.array(poses), np.array(links).T
    lengths = np.hypot(*(poses[targets] - poses[sources]).T[:2])
    middles = {lane: numbers[len(numbers) // 2] for lane, numbers in places.items()}
    return RoadNetwork.from_places(poses, sources, targets, lengths, WHEELBASE), middles
