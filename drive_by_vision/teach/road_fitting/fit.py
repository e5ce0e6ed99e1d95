"""From traces to a road network, step by step."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.maps.roads import Annotations
from drive_by_vision.maps.roads.network import RoadNetwork
from drive_by_vision.maps.roads.segments import Junction, Segment
from drive_by_vision.maps.roads.traces import Origin, origin_of, trace_of
from drive_by_vision.maps.trace_map import TraceMap
from drive_by_vision.recordings import Track
from drive_by_vision.teach.road_fitting.buckets import (
    fill_buckets,
    links_of,
    path_through,
    without_strays,
)
from drive_by_vision.teach.road_fitting.curves import Curve, fit_joined
from drive_by_vision.teach.road_fitting.drift import drift_of
from drive_by_vision.teach.road_fitting.passes import Pass, Samples, Sizes, passes_of, sizes_of
from drive_by_vision.teach.road_fitting.skeleton import Skeleton

MAX_POINTS = 3_000_000
_MAX_SAMPLES = 2_000_000
_LISTED_RADIUS = 7.0  # scales, for a junction that is listed without one
_SAMPLE_STEP = 0.4  # scales between the poses of a segment

_log = logging.getLogger(__name__)


def fit_roads(
    tracks: Sequence[Track],
    settings: Settings,
    junctions: Sequence[Junction] | None = None,
    *,
    origin: Origin | None = None,
    onto: TraceMap | None = None,
) -> TraceMap:
    """Junctions are found unless they are given; a radius of 0 stands for the usual one.

    Tracks with GPS are laid out east and north of `origin`, by default their first fix.
    """
    if not tracks:
        raise InputError("there are no traces to fit roads to")
    if onto is None:
        annotations, traces = Annotations(origin=origin or origin_of(tracks)), []
    else:
        annotations, traces = onto.annotations, onto.traces
        junctions = onto.listed_junctions if junctions is None else junctions
    traces = [*traces, *(trace_of(track, annotations.origin) for track in tracks)]
    listed = None if junctions is None else list(junctions)
    return TraceMap(fit_network(traces, settings, listed), annotations, traces, listed)


def fit_network(
    traces: Sequence[Array], settings: Settings, listed: Sequence[Junction] | None
) -> RoadNetwork:
    """Each trace has rows of time, x and y."""
    if sum(map(len, traces)) > MAX_POINTS:
        raise InputError(f"a map is fitted to at most {MAX_POINTS:,} points; teach fewer traces")
    passes = [one for trace in traces for one in passes_of(trace)]
    _require(passes)
    sizes = sizes_of(passes, settings)
    passes = [one for one in passes if one.length > 2 * sizes.tolerance]
    _require(passes)
    samples = Samples.of(passes, _spacing(passes, sizes))
    if listed is not None:
        listed = [one._replace(radius=one.radius or _LISTED_RADIUS * sizes.scale) for one in listed]
        listed = _passed(listed, samples)

    # Drift blurs where roads part, so they are traced again once it has been taken out.
    corrected = samples
    for _ in range(2):
        curves, junctions = _trace(corrected, sizes, listed)
        fit_joined(curves, corrected.points, sizes)
        corrected = replace(samples, points=samples.points - drift_of(curves, samples, sizes))
        if np.array_equal(corrected.points, samples.points):
            break
    fit_joined(curves, corrected.points, sizes)
    return _network(curves, sizes.scale, junctions)


def _require(driving: Sequence[object]) -> None:
    if not driving:
        raise InputError("the traces hold no road: the vehicle hardly moves beyond their noise")


def _passed(listed: list[Junction], samples: Samples) -> list[Junction]:
    """A list may cover a whole town, but one that meets no trace is in another frame."""
    tree = cKDTree(samples.points)
    passed = [one for one in listed if tree.query(one[:2])[0] <= one.radius]
    if listed and not passed:
        raise InputError(
            "no trace passes any listed junction; are its columns swapped, or in another frame?"
        )
    if len(passed) < len(listed):
        _log.warning("no trace passes %d of the listed junctions", len(listed) - len(passed))
    return passed


def _spacing(passes: Sequence[Pass], sizes: Sizes) -> float:
    """Metres between samples: a whole number of them go between the skeleton's nodes."""
    length, between_nodes = sum(one.length for one in passes), sizes.tolerance / 2
    if length / between_nodes > _MAX_SAMPLES:
        raise InputError(
            f"{length / 1000:.0f} km of traces are too many at a merge distance of "
            f"{sizes.tolerance:.2g} m; teach fewer, or raise roads.merge_distance"
        )
    recorded = length / sum(len(one.points) for one in passes)
    wanted = max(recorded, sizes.scale / 2, length / _MAX_SAMPLES)
    return between_nodes / max(1, round(between_nodes / wanted))


def _trace(
    samples: Samples, sizes: Sizes, listed: Sequence[Junction] | None
) -> tuple[list[Curve], list[Junction]]:
    """Finds the roads and junctions, and sorts the samples by segment."""
    skeleton = Skeleton(sizes.tolerance)
    chosen = [one[:: round(sizes.tolerance / 2 / samples.spacing)] for one in samples.by_pass()]
    matches = skeleton.add_all([samples.points[numbers] for numbers in chosen])
    paths = [
        path_through(skeleton, nodes, numbers, samples.spacing)
        for nodes, numbers in zip(matches, chosen, strict=True)
    ]
    poses = skeleton.poses
    paths = without_strays(paths, poses, sizes.tolerance)
    _require(paths)
    sources, targets = links_of(paths)
    lengths = np.hypot(*(poses[targets] - poses[sources]).T[:2])
    coarse = RoadNetwork.from_places(poses, sources, targets, lengths, sizes.scale)
    if listed is not None:
        coarse = RoadNetwork(coarse.segments, coarse.turns, sizes.scale, junctions=listed)
    buckets = fill_buckets(paths, poses, coarse.junctions_at(poses))
    # Where all the driving was within one junction, as in a yard, its roads are kept as they are.
    buckets = buckets or fill_buckets(paths, poses, np.full(len(poses), -1))
    # A way through ends at the first node outside.
    beyond = sizes.tolerance / 2 if listed is None else 0.0
    junctions = [one._replace(radius=one.radius + beyond) for one in coarse.junctions]
    return [Curve(bucket, sizes.scale, samples.spacing) for bucket in buckets], junctions


def _network(curves: list[Curve], scale: float, junctions: list[Junction]) -> RoadNetwork:
    segments, leaving = [], defaultdict(list)
    for number, curve in enumerate(curves):
        length = curve.bucket.length
        distances = np.linspace(0, length, 2 + int(length / (_SAMPLE_STEP * scale)))
        passes = max(1, round(curve.bucket.passes))
        segments.append(Segment.through(curve.poses_at(distances), passes))
        leaving[curve.bucket.start].append(number)
    turns = {
        (before, after): min(segments[before].passes, segments[after].passes)
        for before, curve in enumerate(curves)
        for after in leaving[curve.bucket.end]
    }
    return RoadNetwork(segments, turns, scale, junctions=junctions)
