"""Name places, close roads, and draw or export a map.

examples:
  dbv map name "north gate" 41.8712,-87.6501 --map town.dbvmap
  dbv map draw --map town.dbvmap --out town.png
"""

from __future__ import annotations

import argparse
from pathlib import Path

from drive_by_vision.cli.flags import add_json_flag
from drive_by_vision.cli.map import edits, outputs
from drive_by_vision.cli.map.places import allow_negative_coordinates

_ACTIONS = {
    "name": ("give a place a name, or move a name", edits.add_name),
    "remove": ("forget a name", edits.add_remove),
    "list": ("show the names, the closed roads and the landmarks", edits.add_list),
    "close": ("bar a road at a place, so that no route passes there", edits.add_close),
    "open": ("open a closed road again", edits.add_open),
    "draw": ("draw the map as PNG, SVG or PDF", outputs.add_draw),
    "export": ("write the map as GeoJSON", outputs.add_export),
    "cover": ("plan the drive that takes every turn three times", outputs.add_cover),
    "labels": ("label each frame of a drive from its GPS or poses", outputs.add_labels),
}
_EXAMPLES = {
    "name": "desk --drive 0 --frame 340 --map office.dbvmap",
    "remove": '"north gate" --map town.dbvmap',
    "list": "--map town.dbvmap",
    "close": "120,45 --map town.dbvmap",
    "open": "--all --map town.dbvmap",
    "draw": '--map town.dbvmap --out way.png --route depot "north gate"',
    "export": "--map town.dbvmap --out town.geojson",
    "cover": "--map town.dbvmap --from depot --out drives.geojson",
    "labels": "trip.gpx --csv labels.csv --config car.yaml",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)
    for name, (summary, add) in _ACTIONS.items():
        action = actions.add_parser(
            name,
            help=summary,
            description=f"{summary}\n\nexample:\n  dbv map {name} {_EXAMPLES[name]}",
        )
        allow_negative_coordinates(action)
        if name != "labels":
            action.add_argument("--map", type=Path, required=True, help="what `dbv teach` made")
        add(action)
        add_json_flag(action)


def run(args: argparse.Namespace) -> None:
    args.action(args)
