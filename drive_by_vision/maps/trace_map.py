"""A map of roads alone, fitted to traces that have no pictures."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from drive_by_vision.core.arrays import Array
from drive_by_vision.maps.roads.annotations import Annotations
from drive_by_vision.maps.roads.network import RoadNetwork
from drive_by_vision.maps.roads.road_map import RoadMap
from drive_by_vision.maps.roads.segments import Junction


@dataclass(frozen=True, eq=False)
class TraceMap:
    """It keeps what it was fitted to, so that more can be added."""

    network: RoadNetwork
    annotations: Annotations
    traces: list[Array]  # rows of time, x and y, as recorded
    listed_junctions: list[Junction] | None = None

    @property
    def car(self) -> None:
        return None

    @property
    def road_map(self) -> RoadMap:
        return RoadMap(self.network, self.annotations)

    def describe(self) -> dict[str, Any]:
        traces = {"traces": len(self.traces), "points": sum(map(len, self.traces))}
        return {"kind": "map of roads", "drivable": False, **traces, **self.road_map.describe()}
