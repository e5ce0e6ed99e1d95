"""The road network: directed segments and driven turns, names, routes and directions."""

from drive_by_vision.roads.annotations import Annotations, Landmark, Spot
from drive_by_vision.roads.atlas import Atlas, UnreachableError
from drive_by_vision.roads.directions import Direction
from drive_by_vision.roads.network import RoadNetwork
from drive_by_vision.roads.road_map import RoadMap, fit_roads
from drive_by_vision.roads.segments import Junction, Position, Segment
from drive_by_vision.roads.way import Way

__all__ = [
    "Annotations",
    "Atlas",
    "Direction",
    "Junction",
    "Landmark",
    "Position",
    "RoadMap",
    "RoadNetwork",
    "Segment",
    "Spot",
    "UnreachableError",
    "Way",
    "fit_roads",
]
