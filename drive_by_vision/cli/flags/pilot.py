"""The drives that a pilot's network learns from or is scored on, and their maps."""

from __future__ import annotations

import argparse
from functools import cache
from pathlib import Path

from drive_by_vision.core.errors import InputError
from drive_by_vision.localization.labelling import SOURCES
from drive_by_vision.maps import open_map
from drive_by_vision.maps.keyframe_map import AnyMap


def add_demonstration_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("drives", type=Path, nargs="+", metavar="DRIVE")
    parser.add_argument(
        "--map",
        type=Path,
        nargs="+",
        action="extend",
        help="one for all drives, or one for each; with none, a drive's route is its own path",
    )
    parser.add_argument(
        "--labels", choices=SOURCES, help="what places a drive on the map, as for `dbv train lovis`"
    )


def maps_from(args: argparse.Namespace) -> list[AnyMap | None]:
    """One for each drive."""
    count = len(args.drives)
    if not args.map:
        if args.labels:
            raise InputError("--labels places the drives on a map, so it needs --map")
        return [None] * count
    if len(args.map) not in (1, count):
        raise InputError(
            f"--map takes one map, or one for each drive: {count}, not {len(args.map)}"
        )
    load = cache(open_map)
    return [load(path).contents for path in args.map * (count // len(args.map))]
