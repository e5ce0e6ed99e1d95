"""Give the shortest way between two places, over roads and turns that were driven.

examples:
  dbv route --map town.dbvmap --from depot --to "north gate"
  dbv route --map town.dbvmap --from 12.5,-3 --to gate.jpg --json
"""

from __future__ import annotations

import argparse
from pathlib import Path

from drive_by_vision.cli import map_places
from drive_by_vision.cli.common import add_json_flag, print_result
from drive_by_vision.mapping import load_atlas


def add_arguments(parser: argparse.ArgumentParser) -> None:
    map_places.allow_negative_coordinates(parser)
    parser.add_argument("--map", type=Path, required=True, help="what `dbv teach` made")
    for flag, name in (("--from", "start"), ("--to", "goal")):
        parser.add_argument(
            flag, dest=name, required=True, metavar="PLACE", help=map_places.PLACE_HELP
        )
    add_json_flag(parser)


def run(args: argparse.Namespace) -> None:
    atlas = load_atlas(args.map)
    starts, goals = (
        map_places.positions_of(text, atlas, args.map) for text in (args.start, args.goal)
    )
    way = atlas.route(starts, goals)
    result = map_places.described(way, atlas)
    if args.json:
        path = way.poses[:, :2].round(3).tolist() if atlas.network.metric else None
        print_result(result | {"path": path}, as_json=True)
    else:
        map_places.print_way(result)
