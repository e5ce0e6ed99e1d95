"""The actions of `dbv map` that make something of a map: a drawing, GeoJSON, a covering drive."""

from __future__ import annotations

import argparse
import json
import logging
from pathlib import Path

from drive_by_vision.cli import map_places
from drive_by_vision.cli.common import check_is_no_map, print_result
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.files import replacing
from drive_by_vision.mapping import load_atlas
from drive_by_vision.roads import Atlas, Way
from drive_by_vision.roads.geojson import to_geojson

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


def drawable(atlas: Atlas, path: Path) -> Atlas:
    if not atlas.network.metric:
        raise InputError(f"{path}: was taught without commands or odometry, so it has no shape")
    return atlas


def _add_output(parser: argparse.ArgumentParser, meaning: str) -> None:
    parser.add_argument("--out", type=Path, required=True, help=meaning)
    parser.add_argument("--route", nargs=2, metavar="PLACE", help="add the way from one to another")


def _draw(args: argparse.Namespace) -> None:
    from drive_by_vision.roads.drawing import draw  # Matplotlib is slow to load

    atlas, ways = _with_route(args)
    draw(atlas, args.out, ways=ways)
    print_result({"drawing": str(args.out)}, as_json=args.json)


def _export(args: argparse.Namespace) -> None:
    atlas, ways = _with_route(args)
    _write_geojson(atlas, ways, args.out)
    result = {"geojson": str(args.out), "georeferenced": atlas.annotations.origin is not None}
    print_result(result, as_json=args.json)


def _cover(args: argparse.Namespace) -> None:
    from drive_by_vision.roads.coverage import plan_coverage  # the solver is slow to load

    if args.times < 1:
        raise InputError("--times must be at least 1")
    atlas = load_atlas(args.map)
    start = map_places.positions_of(args.start, atlas, args.map)[0] if args.start else None
    ways = plan_coverage(atlas, args.times, start)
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
        _write_geojson(drawable(atlas, args.map), ways, args.out)
    drives = [map_places.described(way, atlas) for way in ways]
    if args.json:
        length = round(sum(way.length for way in ways), 2) if atlas.network.metric else None
        print_result({"length_m": length, "drives": drives}, as_json=True)
        return
    for number, drive in enumerate(drives, 1):
        print(f"drive {number} of {len(drives)}")
        map_places.print_way(drive)


def _with_route(args: argparse.Namespace) -> tuple[Atlas, list[Way]]:
    atlas = load_atlas(args.map)
    ends = [map_places.positions_of(text, atlas, args.map) for text in args.route or ()]
    return drawable(atlas, args.map), [atlas.route(*ends)] if ends else []


def _write_geojson(atlas: Atlas, ways: list[Way], path: Path) -> None:
    check_is_no_map(path, "--out")
    if path.is_file() and path.stat().st_size and path.suffix.lower() not in (".geojson", ".json"):
        raise InputError(f"{path}: exists and is not named as GeoJSON, so it is left alone")
    text = json.dumps(to_geojson(atlas, ways), ensure_ascii=False, allow_nan=False)
    with replacing(path) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8")
    if atlas.annotations.origin is None:
        _log.warning(
            "the map has no GPS, so the coordinates are its own x and y in metres; "
            "a viewer will not place them on the globe"
        )
