"""Teach on the first laps of a drive, and give the share of the rest that is tracked.

example:
  dbv eval holdout data/tub --share 0.7
"""

from __future__ import annotations

import argparse
from pathlib import Path

from drive_by_vision.cli.flags import add_config_flag, add_json_flag, print_result
from drive_by_vision.cli.flags.drive import add_drive_flags, open_drive_from
from drive_by_vision.core.config import load_settings
from drive_by_vision.core.errors import InputError
from drive_by_vision.evaluation.places import score_holdout


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("drive", type=Path, metavar="DRIVE")
    parser.add_argument("--share", type=float, default=0.7, help="taught part (default: 0.7)")
    add_config_flag(parser)
    add_json_flag(parser)
    add_drive_flags(parser)


def run(args: argparse.Namespace) -> None:
    if not 0 < args.share < 1:
        raise InputError(f"--share must lie between 0 and 1, not {args.share}")
    settings = load_settings(args.config)
    drive = open_drive_from(args, args.drive, settings)
    print_result(score_holdout(drive, settings, args.share), as_json=args.json)
