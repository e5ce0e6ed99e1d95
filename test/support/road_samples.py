"""Road networks and traces of the simulator's towns, made from their geometry alone."""

from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from drive_by_vision.core.geometry import Pose, path_lengths, poses_at, poses_seen_from
from drive_by_vision.maps.roads import RoadNetwork, Segment
from drive_by_vision.maps.roads.labels import labels_of
from drive_by_vision.recordings import Track
from drive_by_vision.recordings.track import headings_along
from drive_by_vision.sim.lanes import covering_route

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


def town_of_places(town, turns=None):
    """The network as teaching with pictures gives it, and the middle place of each lane."""
    poses, links, places = [], [], {}

    def add(curve):
        poses.extend(curve)
        return list(range(len(poses) - len(curve), len(poses)))

    taught = town.lanes if turns is None else town.lanes.edge_subgraph(turns)
    for lane, points in taught.nodes(data="points"):
        places[lane] = add(evenly(points, WHEELBASE / 2))
        links += pairwise(places[lane])
    for before, after, points in taught.edges(data="points"):
        inner = add(evenly(points, WHEELBASE / 2)[1:-1])
        links += pairwise([places[before][-1], *inner, places[after][0]])
    poses, (sources, targets) = np.array(poses), np.array(links).T
    lengths = np.hypot(*(poses[targets] - poses[sources]).T[:2])
    middles = {lane: numbers[len(numbers) // 2] for lane, numbers in places.items()}
    return RoadNetwork.from_places(poses, sources, targets, lengths, WHEELBASE), middles


def true_lanes(town):
    """A segment for each lane and each way through a junction."""
    lines = [points for _, points in town.lanes.nodes(data="points")]
    lines += [points for _, _, points in town.lanes.edges(data="points")]
    return RoadNetwork([Segment.through(evenly(line, 0.5)) for line in lines], {}, WHEELBASE)


def covering_drive(town, rate=10, times=3):
    """Rows of time, x and y of a drive that takes every turn so many times."""
    tour = covering_route(town, 0, 1)
    return driven(town.points([*tour[:-1] * times, tour[-1]]), rate)


def driven(points, rate=10):
    """At 9 m/s, and slower in bends."""
    poses = evenly(np.array(points, float), 0.5)
    bends = gaussian_filter1d(np.abs(np.gradient(np.unwrap(poses[:, 2]))) / 0.5, 4)
    clock = np.cumsum(0.5 / gaussian_filter1d(np.minimum(9, np.sqrt(2 / (bends + 1e-9))), 10))
    ticks = np.arange(clock[0], clock[-1], 1 / rate)
    return np.column_stack([ticks, poses_at(poses[:, :2], clock, ticks)])


def noisy(trace, white=0.0, drift=0.0, lifetime=30.0, seed=0):
    """Deviations are in m on each axis, and the drift lasts for `lifetime` s."""
    kept = np.exp(-(trace[1, 0] - trace[0, 0]) / lifetime)
    jitter, shocks = np.random.default_rng(seed).normal(size=(2, len(trace), 2))
    shocks[1:] *= np.sqrt(1 - kept**2)
    errors = white * jitter + drift * lfilter([1], [1, -kept], shocks, axis=0)
    return np.column_stack([trace[:, 0], trace[:, 1:] + errors])


def track(trace):
    poses = np.column_stack([trace[:, 1:], headings_along(trace[:, 1:])])
    return Track(Path("simulated"), "simulated", poses, trace[:, 0])


def label_errors(poses, rate, vehicle, **noise):
    """RMS errors of labels made from real poses at 10 Hz, thinned to `rate` and made noisy."""
    times = np.arange(len(poses)) / 10
    trace = noisy(np.column_stack([times, poses[:, :2]])[:: 10 // rate], **noise)
    labels = labels_of(trace, times, vehicle)
    speeds = np.hypot(*np.gradient(poses[:, :2], times, axis=0).T)
    turning = gaussian_filter1d(np.gradient(np.unwrap(poses[:, 2]), times), 2)
    steering = np.arctan(vehicle.wheelbase * turning / np.maximum(speeds, 1e-3))
    later = [poses_seen_from(poses[at + 10 : at + 71 : 10], Pose(*poses[at]))[:, :2]
             for at in range(len(poses) - 70)]  # fmt: skip
    misses = {
        "position_m": np.hypot(*(labels.poses - poses).T[:2]),
        "heading_deg": np.degrees(np.angle(np.exp(1j * (labels.poses - poses)[:, 2]))),
        "speed_m_s": labels.speeds - speeds,
        "steering_deg": np.degrees(labels.steering - steering),
        "next_7_s_m": np.linalg.norm(labels.futures[:-70] - later, axis=2).mean(axis=1),
    }
    moving = speeds > 2
    return {
        name: float(np.sqrt(np.nanmean(miss[moving[: len(miss)]] ** 2)))
        for name, miss in misses.items()
    }
