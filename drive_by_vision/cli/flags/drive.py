"""The flags of every subcommand that reads a recorded drive."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, takewhile
from pathlib import Path

from drive_by_vision.cli.flags import add_config_flag, add_json_flag
from drive_by_vision.core.config import declarations, with_values
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.recordings import Drive, Frame, open_drive

# Each stands for the `recording` setting of its name.
_SETTING_FLAGS = (
    "image_topic",
    "command_topic",
    "odom_topic",
    "imu_topic",
    "fix_topic",
    "frame_rate",
)


def add_drive_flags(parser: argparse.ArgumentParser, *, gps: bool = True) -> None:
    group = parser.add_argument_group("reading the drive")
    for name in _SETTING_FLAGS:
        declared = declarations()[f"recording.{name}"]
        group.add_argument(
            f"--{name.replace('_', '-')}",
            type=type(declared.default),
            metavar=declared.unit.upper() or "TOPIC",
            help=declared.meaning[0].lower() + declared.meaning[1:],
        )
    if not gps:
        return
    group.add_argument(
        "--gps", type=Path, metavar="FILE", help="a GPX, NMEA or CSV track of the same drive"
    )
    group.add_argument(
        "--gps-offset",
        type=float,
        metavar="SECONDS",
        help="how long after the track's first point the first picture was taken",
    )


def add_scoring_flags(parser: argparse.ArgumentParser) -> None:
    """For a subcommand that scores one drive."""
    parser.add_argument("drive", type=Path, metavar="DRIVE")
    add_config_flag(parser)
    add_json_flag(parser)
    add_drive_flags(parser)


def with_drive_flags(args: argparse.Namespace, settings: Settings) -> Settings:
    given = {name: getattr(args, name) for name in _SETTING_FLAGS}
    return with_values(
        settings, {f"recording.{name}": value for name, value in given.items() if value is not None}
    )


def open_drive_from(args: argparse.Namespace, path: Path, settings: Settings) -> Drive:
    settings = with_drive_flags(args, settings)
    return open_drive(path, settings, gps=args.gps, gps_offset=args.gps_offset)


def add_part_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--part",
        type=float,
        nargs=2,
        default=(0.0, 1.0),
        metavar=("FROM", "TO"),
        help="use only this stretch of each drive, in shares of its frames",
    )


def part_of(drive: Drive, start: float, end: float) -> Drive:
    if not 0 <= start < end <= 1:
        raise InputError(f"--part takes two rising shares from 0 to 1, not {start:g} {end:g}")
    first, last = round(start * drive.frame_count), round(end * drive.frame_count)
    if first == last:
        raise InputError(f"{drive.path}: --part {start:g} {end:g} holds none of its frames")

    def read(_: Drive) -> Iterator[Frame]:
        frames = takewhile(lambda frame: end == 1 or frame.index < last, drive)
        inside = (frame for frame in frames if frame.index >= first)
        if (opening := next(inside, None)) is None:
            raise InputError(f"{drive.path}: --part {start:g} {end:g} has no readable picture")
        return chain([opening], inside)

    return replace(drive, frame_count=last - first, read=read)
