"""The actions of `dbv map` that change or list its names and closures."""

from __future__ import annotations

import argparse
import math
from dataclasses import replace
from typing import Any

from drive_by_vision.cli.flags import print_result
from drive_by_vision.cli.map.places import PLACE_HELP, located, spot_of
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.geometry import wrap
from drive_by_vision.maps import open_map
from drive_by_vision.maps.roads import Annotations, RoadMap, Spot


def add_name(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME")
    _add_place(parser, "arrive driving this way")
    parser.set_defaults(action=_name)


def add_remove(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME")
    parser.set_defaults(action=_remove)


def add_list(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(
        action=lambda args: _show(open_map(args.map).road_map, args, landmarks=True)
    )


def add_close(parser: argparse.ArgumentParser) -> None:
    _add_place(parser, "close only this direction")
    parser.set_defaults(action=_close)


def add_open(parser: argparse.ArgumentParser) -> None:
    _add_place(parser, "open the closure of this direction")
    parser.add_argument("--all", action="store_true", help="open every road")
    parser.set_defaults(action=_open)


def _add_place(parser: argparse.ArgumentParser, heading_means: str) -> None:
    parser.add_argument("place", nargs="?", metavar="PLACE", help=PLACE_HELP)
    parser.add_argument("--frame", type=int, help="in place of PLACE: a frame of a taught drive")
    parser.add_argument("--drive", type=int, help="which drive that is, from 0; default: 0")
    parser.add_argument(
        "--heading",
        type=float,
        metavar="DEGREES",
        help=f"{heading_means}; counter-clockwise from x, which with GPS is east",
    )


def _name(args: argparse.Namespace) -> None:
    road_map = open_map(args.map).road_map
    _save(
        road_map,
        road_map.annotations.with_name(args.name, _spot(args, road_map, keep_yaw=True)),
        args,
    )


def _remove(args: argparse.Namespace) -> None:
    road_map = open_map(args.map).road_map
    if not road_map.annotations.spelling_of(args.name):
        raise InputError(road_map.annotations.why_unknown(args.name))
    _save(road_map, road_map.annotations.without_name(args.name), args)


def _close(args: argparse.Namespace) -> None:
    road_map = open_map(args.map).road_map
    closures = tuple(dict.fromkeys([*road_map.annotations.closures, _spot(args, road_map)]))
    _save(road_map, replace(road_map.annotations, closures=closures), args)


def _open(args: argparse.Namespace) -> None:
    road_map = open_map(args.map).road_map
    closures: list[Spot] = []
    if not args.all:
        closures += road_map.annotations.closures
        closures.remove(road_map.closure_at(_spot(args, road_map)))
    elif args.place is not None or args.frame is not None:
        raise InputError("give a place or --all, not both")
    _save(road_map, replace(road_map.annotations, closures=tuple(closures)), args)


def _spot(args: argparse.Namespace, road_map: RoadMap, *, keep_yaw: bool = False) -> Spot:
    if (args.place is None) == (args.frame is None) or (args.place and args.drive is not None):
        raise InputError(f"give either a PLACE ({PLACE_HELP}) or --frame and --drive")
    if args.place is None:
        spot = open_map(args.map).taught_spot(args.drive or 0, args.frame)
    else:
        spot = spot_of(args.place, road_map, args.map)
    if args.heading is not None:
        if not math.isfinite(args.heading):
            raise InputError(f"--heading {args.heading} is not an angle")
        spot = replace(spot, yaw=wrap(math.radians(args.heading)), taught_at=None)
    elif not keep_yaw:
        spot = replace(spot, yaw=None)
    positions = road_map.positions_at(spot, repr(args.place))
    if args.heading is not None and spot.yaw is not None:
        yaws = [road_map.network.pose_at(position).yaw for position in positions]
        if all(math.cos(yaw - spot.yaw) <= 0 for yaw in yaws):
            raise InputError(
                f"the road there was driven at a heading of {math.degrees(yaws[0]):.0f} degrees, "
                f"never at {args.heading:g}"
            )
    return spot


def _save(road_map: RoadMap, annotations: Annotations, args: argparse.Namespace) -> None:
    open_map(args.map).save_annotations(annotations)
    _show(RoadMap(road_map.network, annotations), args)


def _show(road_map: RoadMap, args: argparse.Namespace, *, landmarks: bool = False) -> None:
    def plain(spot: Spot) -> dict[str, Any]:
        has_heading = spot.yaw is not None and road_map.network.metric
        values = located(road_map, spot.x, spot.y)
        values["heading_deg"] = round(math.degrees(spot.yaw or 0), 1) if has_heading else None
        return values | dict(zip(("drive", "frame"), spot.taught_at or (), strict=False))

    notes = road_map.annotations
    lists = {
        "names": [{"name": name} | plain(spot) for name, spot in notes.names.items()],
        "closed": [plain(spot) for spot in notes.closures],
    }
    if landmarks:  # a town's hundreds would bury what an edit changed
        lists["landmarks"] = [{"name": one.category} | plain(one.spot) for one in notes.landmarks]
    if args.json:
        print_result(lists, as_json=True)
        return
    for title, rows in lists.items():
        print(f"{title}:" if rows else f"{title}: none")
        for row in rows:
            label = f"{row.pop('name')}: " if "name" in row else ""
            facts = ", ".join(f"{key} {value}" for key, value in row.items() if value is not None)
            print(f"  {label}{facts}")
