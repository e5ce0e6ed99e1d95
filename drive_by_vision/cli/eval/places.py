"""Localize a drive whose frames match the taught drive's index for index, and score it.

`right` is the share of frames whose ref_frame is within the tolerance. For a drive of another
place, `tracking` is the share of false alarms.

example:
  dbv eval places night_right/ --map day_right.dbvmap --playback normal stops half double
"""

from __future__ import annotations

import argparse
from pathlib import Path

from drive_by_vision.cli.flags import add_config_flag, add_json_flag, print_result
from drive_by_vision.cli.flags.drive import add_drive_flags, open_drive_from
from drive_by_vision.core.config import load_settings
from drive_by_vision.core.errors import InputError
from drive_by_vision.evaluation.places import PLAYBACKS, score_places
from drive_by_vision.maps import open_map
from drive_by_vision.pipeline.settings import resolve_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("drive", type=Path, metavar="DRIVE")
    parser.add_argument("--map", type=Path, required=True)
    parser.add_argument("--playback", nargs="+", choices=PLAYBACKS, default=["normal"])
    parser.add_argument("--tolerance", type=float, default=2, metavar="FRAMES", help="default: 2")
    add_config_flag(parser)
    add_json_flag(parser)
    add_drive_flags(parser)


def run(args: argparse.Namespace) -> None:
    if not args.tolerance >= 0:
        raise InputError(f"--tolerance must be 0 frames or more, not {args.tolerance:g}")
    keyframe_map = open_map(args.map).keyframe_map
    settings = resolve_settings(load_settings(args.config), keyframe_map)
    drive = open_drive_from(args, args.drive, settings)
    scores = {
        playback: score_places(drive, keyframe_map, settings, playback, args.tolerance)
        for playback in args.playback
    }
    print_result(scores, as_json=args.json)
