"""Simulated GPS traces of a town that is driven until every turn has been taken three times."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import path_lengths
from drive_by_vision.recordings import Track
from drive_by_vision.recordings.track import headings_along
from drive_by_vision.roads import Atlas, RoadNetwork, Segment
from drive_by_vision.roads.coverage import plan_coverage
from drive_by_vision.roads.segments import poses_at
from drive_by_vision.sim.lanes import LaneGraph

_WHEELBASE = 2.6  # m
_CRUISE = 9.0  # m/s
_SIDEWAYS = 2.0  # m/s^2 in bends
_STEP = 0.5  # m


def true_network(town: LaneGraph) -> RoadNetwork:
    """A segment for each lane and each way through a junction."""
    numbers = {lane: number for number, lane in enumerate(town.lanes)}
    lines = [points for _, points in town.lanes.nodes(data="points")]
    turns = {}
    for before, after, points in town.lanes.edges(data="points"):
        turns[numbers[before], len(lines)] = turns[len(lines), numbers[after]] = 1
        lines.append(np.vstack([lines[numbers[before]][-1], points, lines[numbers[after]][0]]))
    return RoadNetwork([Segment.through(_evenly(line)) for line in lines], turns, _WHEELBASE)


def covering_drive(town: LaneGraph, rate: float, seed: int, times: int = 3) -> Array:
    """Rows of time, x and y. The turns come in a random order."""
    network = true_network(town)
    turns = list(network.turns)
    shuffled = [turns[at] for at in np.random.default_rng(seed).permutation(len(turns))]
    tours = [
        plan_coverage(Atlas(RoadNetwork(network.segments, dict.fromkeys(order, 1), _WHEELBASE)), 1)[
            0
        ]
        for order in (shuffled[lap::times] + shuffled for lap in range(times))
    ]
    poses = _evenly(np.vstack([tour.poses for tour in tours]))
    bends = gaussian_filter1d(np.abs(np.gradient(np.unwrap(poses[:, 2]))) / _STEP, 4)
    speeds = gaussian_filter1d(np.minimum(_CRUISE, np.sqrt(_SIDEWAYS / (bends + 1e-9))), 10)
    clock = np.cumsum(_STEP / speeds)
    ticks = np.arange(clock[0], clock[-1], 1 / rate)
    return np.column_stack([ticks, poses_at(poses[:, :2], clock, ticks)])


def with_noise(trace: Array, deviation: float, lifetime: float, seed: int) -> Track:
    """`deviation` is in m on each axis. The error lasts for `lifetime` s; 0 makes it white."""
    kept = np.exp(-(trace[1, 0] - trace[0, 0]) / lifetime) if lifetime else 0.0
    shocks = np.random.default_rng(seed).normal(0, deviation, (len(trace), 2))
    shocks[1:] *= np.sqrt(1 - kept**2)
    points = trace[:, 1:] + lfilter([1], [1, -kept], shocks, axis=0)
    poses = np.column_stack([points, headings_along(points)])
    return Track(Path("simulated"), "simulated GPS", poses, trace[:, 0])


def _evenly(line: Array) -> Array:
    along = path_lengths(line)
    points = poses_at(line[:, :2], along, np.linspace(0, along[-1], 1 + round(along[-1] / _STEP)))
    return np.column_stack([points, headings_along(points)])
