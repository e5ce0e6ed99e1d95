"""A map with pictures or one of roads alone, for work that can do with either."""

from __future__ import annotations

from pathlib import Path

from drive_by_vision.core.settings import LEARN_THE_MAP, Settings
from drive_by_vision.mapping.atlas_file import has_pictures, load_road_map
from drive_by_vision.mapping.map_file import load_map
from drive_by_vision.mapping.route_map import RouteMap
from drive_by_vision.roads import RoadMap, RoadNetwork

AnyMap = RouteMap | RoadMap

_PLACE_ORDER_UNIT = 1.3  # places


def load_any_map(path: str | Path) -> AnyMap:
    return load_map(path) if has_pictures(path) else load_road_map(path)


def load_map_for(path: str | Path, settings: Settings) -> AnyMap:
    """A map of roads alone is refused unless the localizer can do without pictures."""
    return load_any_map(path) if settings.localizer in LEARN_THE_MAP else load_map(path)


def completed_by(any_map: AnyMap, settings: Settings) -> Settings:
    return any_map.rig.completed(settings) if isinstance(any_map, RouteMap) else settings


def car_length(network: RoadNetwork) -> float:
    """What counts as near. A map without distances has its places in a row, one unit apart."""
    return network.scale if network.metric else _PLACE_ORDER_UNIT
