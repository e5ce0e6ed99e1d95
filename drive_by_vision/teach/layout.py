"""The map's own frame: where its places are drawn, and its names with them."""

from __future__ import annotations

import math
from dataclasses import replace

import networkx as nx
import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose
from drive_by_vision.maps.keyframe_map import KeyframeMap
from drive_by_vision.maps.roads import Spot
from drive_by_vision.teach.pose_graph import solve_poses
from drive_by_vision.vision.descriptors import from_bytes
from drive_by_vision.vision.matching import ShiftMatcher
from drive_by_vision.vision.view import COARSE_STRIDE

_ROUND = 1.5  # rad of the pictures' shift, from which a loop is taken to go round once


def lay_out(keyframe_map: KeyframeMap, known: int) -> None:
    """Annotations move with the nearest of the first `known` keyframes."""
    if not keyframe_map.has_distances:
        return
    keyframes, links, notes = keyframe_map.keyframes, keyframe_map.links, keyframe_map.annotations
    if not keyframe_map.measures_pose and any(
        drive.motion == "pedal" for drive in keyframe_map.drives
    ):
        links = replace(links, step=_steps_by_compass(keyframe_map))
    origin = notes.origin or _origin(keyframes.lat_lon)
    before = keyframes.pose[:known].copy()
    keyframes.pose = solve_poses(keyframes, links, keyframe_map.rig.vehicle.wheelbase, origin)

    def carried(spot: Spot) -> Spot:
        nearest = np.hypot(before[:, 0] - spot.x, before[:, 1] - spot.y).argmin()
        beside = Pose(spot.x, spot.y, spot.yaw or 0.0).seen_from(Pose(*before[nearest].tolist()))
        x, y, yaw = Pose(*keyframes.pose[nearest].tolist()).then(beside)
        return replace(spot, x=x, y=y, yaw=None if spot.yaw is None else yaw)

    moved = replace(
        notes,
        names={name: carried(spot) for name, spot in notes.names.items()},
        closures=tuple(carried(spot) for spot in notes.closures),
        origin=origin,
        landmarks=tuple(replace(one, spot=carried(one.spot)) for one in notes.landmarks),
    )
    keyframe_map.annotate(moved)


def _origin(lat_lon: Array) -> tuple[float, float] | None:
    """The very first fix is often far off."""
    fixes = lat_lon[np.isfinite(lat_lon).all(axis=1)][:15]
    if not len(fixes):
        return None
    lat, lon = fixes[np.abs(fixes - np.median(fixes, axis=0)).sum(axis=1).argmin()].tolist()
    return lat, lon


def _steps_by_compass(keyframe_map: KeyframeMap) -> Array:
    """A throttle and a stick say little of the angle turned. The pictures' shift says more."""
    keyframes, links, view = keyframe_map.keyframes, keyframe_map.links, keyframe_map.rig.view
    turns = {}
    for ends in zip(links.source.tolist(), links.target.tolist(), strict=True):
        before, after = (keyframe_map.views_of(place)[0] for place in ends)
        matcher = ShiftMatcher(from_bytes(keyframes.descriptor[after]))
        shift = matcher.match(keyframes.descriptor[[before]])[1][0] * COARSE_STRIDE
        turns[ends] = view.bearing(shift) + keyframes.offset[before, 2] - keyframes.offset[after, 2]
    # The field of view is seldom given with such a drive, but a loop shows the factor.
    graph, gain = nx.DiGraph(list(turns)), 1.0
    if not nx.is_directed_acyclic_graph(graph):
        round_trip = abs(sum(turns[link] for link in nx.find_cycle(graph)))
        gain = math.tau / round_trip if round_trip > _ROUND else 1.0
    yaws = gain * np.array(list(turns.values()))
    lengths = keyframe_map.link_lengths
    return np.column_stack([lengths * np.cos(yaws / 2), lengths * np.sin(yaws / 2), yaws])
