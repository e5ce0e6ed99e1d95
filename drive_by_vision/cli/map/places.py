"""The PLACE that `dbv route` and `dbv map` take, and how a way is shown."""

from __future__ import annotations

import argparse
import re
from pathlib import Path
from typing import Any

import numpy as np

from drive_by_vision.maps import open_map
from drive_by_vision.maps.roads import Position, RoadMap, Spot, Way
from drive_by_vision.maps.roads.directions import in_metres
from drive_by_vision.pipeline.goals import spot_of_text
from drive_by_vision.recordings.track import degrees_at

PLACE_HELP = "a name, x,y in metres, latitude,longitude, or a photo"


def allow_negative_coordinates(parser: argparse.ArgumentParser) -> None:
    """Left alone, argparse takes `-3,4` for a flag."""
    parser._negative_number_matcher = re.compile(r"-\.?\d")


def spot_of(text: str, road_map: RoadMap, map_path: Path) -> Spot:
    return spot_of_text(text, road_map, lambda: open_map(map_path).keyframe_map)


def positions_of(text: str, road_map: RoadMap, map_path: Path) -> list[Position]:
    return road_map.positions_at(spot_of(text, road_map, map_path), repr(text))


def located(road_map: RoadMap, x: float, y: float) -> dict[str, Any]:
    """A point as plain values."""
    if not road_map.network.metric:
        return {"x": None, "y": None}
    point = {"x": round(x, 3) + 0.0, "y": round(y, 3) + 0.0}
    if origin := road_map.annotations.origin:
        lat, lon = degrees_at(origin, np.array([[x, y]]))[0].round(7).tolist()
        point |= {"lat": lat, "lon": lon}
    return point


def described(way: Way, road_map: RoadMap) -> dict[str, Any]:
    """Each direction's text counts from the one before; its `at_m` from the start."""
    start, goal = (located(road_map, *way.poses[end, :2].tolist()) for end in (0, -1))
    if not road_map.network.metric:
        text = f"Follow the taught road through {len(way.places)} places, and arrive"
        directions = [{"at_m": None, "command": "follow", "text": text}]
        return {"length_m": None, "start": start, "goal": goal, "directions": directions}
    befores = [0.0, *(direction.distance for direction in way.directions[:-1])]
    return {
        "length_m": round(way.length, 2),
        "start": start,
        "goal": goal,
        "directions": [
            {"at_m": round(one.distance, 2), "command": one.command, "text": one.text(before)}
            for one, before in zip(way.directions, befores, strict=True)
        ],
    }


def print_way(way: dict[str, Any]) -> None:
    if way["length_m"] is not None:
        start, goal = (
            ",".join(str(round(way[end][axis], 1) + 0.0) for axis in "xy")
            for end in ("start", "goal")
        )
        print(f"{in_metres(way['length_m'])} from {start} to {goal}")
    for number, direction in enumerate(way["directions"], 1):
        print(f"{number:3}. {direction['text']}")
