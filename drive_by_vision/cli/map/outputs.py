"""The actions of `dbv map` that make something of a map: a drawing, GeoJSON, a covering drive."""

from __future__ import annotations

import argparse
import json
import logging
from pathlib import Path

from drive_by_vision.cli.flags import check_is_no_map, print_result
from drive_by_vision.cli.map import places
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.files import replacing
from drive_by_vision.maps import open_map
from drive_by_vision.maps.roads import RoadMap, Way
from drive_by_vision.maps.roads.geojson import to_geojson

_log = logging.getLogger(__name__)


def add_draw(parser: argparse.ArgumentParser) -> None:
    _add_output(parser, "a .png, .svg or .pdf file")
    parser.set_defaults(action=_draw)


def add_export(parser: argparse.ArgumentParser) -> None:
    _add_output(parser, "the GeoJSON file")
    parser.set_defaults(action=_export)


def add_cover(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--times", type=int, default=3, help="for each turn; default: 3")
    parser.add_argument("--from", dest="start", metavar="PLACE", help="where a round trip begins")
    parser.add_argument("--out", type=Path, help="also write the map and the drives as GeoJSON")
    parser.set_defaults(action=_cover)


def drawable(road_map: RoadMap, path: Path) -> RoadMap:
    if not road_map.network.metric:
        raise InputError(f"{path}: was taught without commands or odometry, so it has no shape")
    return road_map


def _add_output(parser: argparse.ArgumentParser, meaning: str) -> None:
    parser.add_argument("--out", type=Path, required=True, help=meaning)
    parser.add_argument("--route", nargs=2, metavar="PLACE", help="add the way from one to another")


def _draw(args: argparse.Namespace) -> None:
    from drive_by_vision.maps.roads.drawing import draw  # Matplotlib is slow to load

    road_map, ways = _with_route(args)
    draw(road_map, args.out, ways=ways)
    print_result({"drawing": str(args.out)}, as_json=args.json)


def _export(args: argparse.Namespace) -> None:
    road_map, ways = _with_route(args)
    _write_geojson(road_map, ways, args.out)
    result = {"geojson": str(args.out), "georeferenced": road_map.annotations.origin is not None}
    print_result(result, as_json=args.json)


def _cover(args: argparse.Namespace) -> None:
    from drive_by_vision.maps.roads.coverage import plan_coverage  # the solver is slow to load

    if args.times < 1:
        raise InputError("--times must be at least 1")
    road_map = open_map(args.map).road_map
    start = places.positions_of(args.start, road_map, args.map)[0] if args.start else None
    ways = plan_coverage(road_map, args.times, start)
    if not ways:
        raise InputError("every road is closed, or leads only to one that is")
    if len(ways) > 1:
        _log.warning(
            "not every road leads to every other, so the plan has %d drives; "
            "bring the car to the start of each",
            len(ways),
        )
    if start and all(way.start != start for way in ways):
        _log.warning("no round trip from there takes every turn, so the drives start elsewhere")
    if args.out:
        _write_geojson(drawable(road_map, args.map), ways, args.out)
    drives = [places.described(way, road_map) for way in ways]
    if args.json:
        length = round(sum(way.length for way in ways), 2) if road_map.network.metric else None
        print_result({"length_m": length, "drives": drives}, as_json=True)
        return
    for number, drive in enumerate(drives, 1):
        print(f"drive {number} of {len(drives)}")
        places.print_way(drive)


def _with_route(args: argparse.Namespace) -> tuple[RoadMap, list[Way]]:
    road_map = open_map(args.map).road_map
    ends = [places.positions_of(text, road_map, args.map) for text in args.route or ()]
    return drawable(road_map, args.map), [road_map.route(*ends)] if ends else []


def _write_geojson(road_map: RoadMap, ways: list[Way], path: Path) -> None:
    check_is_no_map(path, "--out")
    if path.is_file() and path.stat().st_size and path.suffix.lower() not in (".geojson", ".json"):
        raise InputError(f"{path}: exists and is not named as GeoJSON, so it is left alone")
    text = json.dumps(to_geojson(road_map, ways), ensure_ascii=False, allow_nan=False)
    with replacing(path) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8")
    if road_map.annotations.origin is None:
        _log.warning(
            "the map has no GPS, so the coordinates are its own x and y in metres; "
            "a viewer will not place them on the globe"
        )
