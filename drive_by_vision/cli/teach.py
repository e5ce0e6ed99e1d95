"""Build a map from recorded drives: bags, videos, Donkeycar tubs or folders of pictures.

example:
  dbv teach first_drive/ --map yard.dbvmap --config car.yaml
"""

from __future__ import annotations

import argparse
import logging
from pathlib import Path

from drive_by_vision.cli.common import add_config_flag, add_json_flag, print_result
from drive_by_vision.cli.drive_flags import add_drive_flags, open_drive_from
from drive_by_vision.core.config import load_settings
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.files import check_writable
from drive_by_vision.mapping import build_map, is_map, save_map

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("drives", type=Path, nargs="+", metavar="DRIVE")
    parser.add_argument("--map", type=Path, required=True, help="the map to write; replaces one")
    add_config_flag(parser)
    add_json_flag(parser)
    add_drive_flags(parser)


def run(args: argparse.Namespace) -> None:
    settings = load_settings(args.config)
    check_writable(args.map)
    if (
        args.map.exists()
        and args.map.suffix != ".dbvmap"
        and args.map.stat().st_size
        and not is_map(args.map)
    ):
        raise InputError(f"{args.map}: exists and is not a map, so it is left alone")
    if args.gps and len(args.drives) > 1:
        raise InputError("--gps gives the track of one drive, but several drives were named")
    drives = [open_drive_from(args, path, settings) for path in args.drives]
    route_map = build_map(drives, settings, progress=True)
    save_map(route_map, args.map)
    if not route_map.has_distances:
        _log.warning("without commands or odometry the map can be localized in, but not driven")
    elif not route_map.measures_pose:
        _log.warning("camera.height is not set, so the car will correct its heading only")
    print_result({"map": str(args.map)} | route_map.describe(), as_json=args.json)
