"""Describe a drive, a bag, a position track, a map or a model, and say what it lacks.

examples:
  dbv info run.mcap --quick
  dbv info yard.dbvmap --json
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from drive_by_vision.cli.flags import add_config_flag, add_json_flag, print_result
from drive_by_vision.cli.flags.drive import add_drive_flags, with_drive_flags
from drive_by_vision.core.config import load_settings
from drive_by_vision.maps import is_map, open_map
from drive_by_vision.recordings import describe
from drive_by_vision.vision.model_file import is_model, load_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", type=Path, metavar="PATH")
    parser.add_argument(
        "--quick", action="store_true", help="do not read every picture to count unreadable ones"
    )
    add_config_flag(parser)
    add_json_flag(parser)
    add_drive_flags(parser)


def run(args: argparse.Namespace) -> None:
    settings = with_drive_flags(args, load_settings(args.config))
    if args.path.suffix.lower() == ".dbvmap" or is_map(args.path):
        print_result(_of_map(args.path), as_json=args.json)
        return
    if args.path.suffix.lower() == ".onnx" or is_model(args.path):
        print_result(load_model(args.path).describe(), as_json=args.json)
        return
    description = describe(
        args.path,
        settings,
        gps=args.gps,
        gps_offset=args.gps_offset,
        check_pictures=not args.quick,
    )
    if args.json:
        print_result(description, as_json=True)
        return
    description.pop("warnings", None)  # they have gone to stderr
    topics = description.pop("topics", {})
    print_result(description, as_json=False)
    if topics:
        # Not through print_result, which would turn the underscores of a name into spaces.
        print("topics:", *(f"  {name}: {text}" for name, text in topics.items()), sep="\n")


def _of_map(path: Path) -> dict[str, Any]:
    contents = open_map(path).contents
    return contents.describe() | contents.road_map.describe()
