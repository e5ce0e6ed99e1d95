"""The roads and names in a map file, which are read and changed without its pictures."""

from __future__ import annotations

from pathlib import Path

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.map_archive import Archive, reading, write
from drive_by_vision.core.taught_car import require_pictures
from drive_by_vision.mapping import stored_roads
from drive_by_vision.mapping.atlas import KeyframeOutline, atlas_of, spot_taught_at
from drive_by_vision.mapping.map_file import check_tables, read_rig
from drive_by_vision.mapping.tables import Links
from drive_by_vision.roads import Annotations, Atlas, Junction, RoadMap, Spot


def has_pictures(path: str | Path) -> bool:
    with reading(path) as archive:
        return archive.has_pictures


def load_atlas(path: str | Path) -> Atlas:
    """Of any map. Where there are pictures, its roads are those that the car can follow."""
    with reading(path) as archive:
        annotations = stored_roads.read_annotations(archive)
        if archive.has_pictures:
            return atlas_of(*_outline(archive), read_rig(archive), annotations)
        return Atlas(stored_roads.read_network(archive), annotations)


def load_taught_spot(path: str | Path, drive: int, frame: int) -> Spot:
    with reading(path) as archive:
        require_pictures(archive)
        drives = archive.header["drives"]
        if not 0 <= drive < len(drives):
            raise InputError(f"has no drive {drive}; its drives are 0 to {len(drives) - 1}")
        frames = drives[drive]["frames"] + drives[drive]["skipped"]
        if not 0 <= frame < frames:
            raise InputError(f"drive {drive} has no frame {frame}; it has 0 to {frames - 1}")
        return spot_taught_at(*_outline(archive), drive, frame)


def save_annotations(annotations: Annotations, path: str | Path) -> None:
    """Into a map that exists, atomically. All else in it stays byte for byte."""
    with reading(path) as archive:
        write(path, archive.header | stored_roads.annotations_header(annotations), archive)


def save_road_map(road_map: RoadMap, path: str | Path) -> None:
    header, arrays = stored_roads.network_parts(road_map.network)
    header |= stored_roads.annotations_header(road_map.annotations)
    header["listed_junctions"] = road_map.listed_junctions
    write(path, header, arrays | stored_roads.ragged("traces/rows", road_map.traces))


def load_road_map(path: str | Path) -> RoadMap:
    with reading(path) as archive:
        if archive.has_pictures:
            raise InputError(
                "the map was taught with pictures, so traces without any cannot be added to it"
            )
        listed = archive.header["listed_junctions"]
        return RoadMap(
            stored_roads.read_network(archive),
            stored_roads.read_annotations(archive),
            stored_roads.read_ragged(archive, "traces/rows"),
            listed and [Junction(*row) for row in listed],
        )


def _outline(archive: Archive) -> tuple[KeyframeOutline, Links]:
    keyframes, links = archive.table("keyframes", KeyframeOutline), archive.table("links", Links)
    check_tables(keyframes, links)
    return KeyframeOutline(**keyframes), Links(**links)
