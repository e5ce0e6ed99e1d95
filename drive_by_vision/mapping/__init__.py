"""The topometric map: keyframes, the places they show, and the links driven between places."""

from typing import TYPE_CHECKING, Any

from drive_by_vision.core.map_archive import is_map
from drive_by_vision.mapping.atlas_file import load_atlas, save_annotations
from drive_by_vision.mapping.map_file import load_map, save_map
from drive_by_vision.mapping.route_map import RouteMap

if TYPE_CHECKING:
    from drive_by_vision.mapping.building.builder import build_map

__all__ = [
    "RouteMap",
    "build_map",
    "is_map",
    "load_atlas",
    "load_map",
    "save_annotations",
    "save_map",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use: a car that only drives starts half a second sooner without it.
    if name == "build_map":
        from drive_by_vision.mapping.building.builder import build_map

        return build_map
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
