"""Give the shortest way between two places, over roads and turns that were driven.

examples:
  dbv route --map town.dbvmap --from depot --to "north gate"
  dbv route --map town.dbvmap --from 12.5,-3 --to gate.jpg --json
"""

from __future__ import annotations

import argparse
from pathlib import Path

from drive_by_vision.cli.flags import add_json_flag, print_result
from drive_by_vision.cli.map import places
from drive_by_vision.maps import open_map


def add_arguments(parser: argparse.ArgumentParser) -> None:
    places.allow_negative_coordinates(parser)
    parser.add_argument("--map", type=Path, required=True, help="what `dbv teach` made")
    for flag, name in (("--from", "start"), ("--to", "goal")):
        parser.add_argument(flag, dest=name, required=True, metavar="PLACE", help=places.PLACE_HELP)
    add_json_flag(parser)


def run(args: argparse.Namespace) -> None:
    road_map = open_map(args.map).road_map
    starts, goals = (
        places.positions_of(text, road_map, args.map) for text in (args.start, args.goal)
    )
    way = road_map.route(starts, goals)
    result = places.described(way, road_map)
    if args.json:
        path = way.poses[:, :2].round(3).tolist() if road_map.network.metric else None
        print_result(result | {"path": path}, as_json=True)
    else:
        places.print_way(result)
