"""Easing the sideways step where two drives meet, so that the line through the joint is smooth."""

from __future__ import annotations

import math

from drive_by_vision.core.geometry import Pose
from drive_by_vision.mapping.merging.place_graph import PlaceGraph

_NEGLIGIBLE = 0.02  # wheelbases
_PLACES = 12  # that a step is spread over


def ease_joints(places: PlaceGraph, wheelbase: float) -> None:
    """The branch gives way, and the road that it meets stays where it was taught."""
    graph = places.graph
    for source, target in list(graph.edges):
        x, y, yaw = places.step(source, target)
        slide = y - x * math.tan(yaw / 2)
        if abs(slide) < _NEGLIGIBLE * wheelbase or target == source + 1:
            continue
        forward = target > source  # the place that was founded later is the branch
        branch: list[int] = []
        place = max(source, target)
        while len(branch) < _PLACES and graph.in_degree[place] == graph.out_degree[place] == 1:
            branch.append(place)
            (place,) = (graph.succ if forward else graph.pred)[place]
        length = sum(link["length"] for one in branch for link in graph.succ[one].values())
        for order, place in enumerate(branch):
            share = (order + 1) / (len(branch) + 1)
            left = (1 + math.cos(math.pi * share)) / 2
            slope = math.pi / 2 * math.sin(math.pi * share) * slide / max(length, wheelbase)
            places.move(place, Pose(0.0, slide * left * (-1 if forward else 1), math.atan(slope)))
