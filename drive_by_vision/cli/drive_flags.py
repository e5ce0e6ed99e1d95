"""The flags of every subcommand that reads a recorded drive."""

from __future__ import annotations

import argparse
from pathlib import Path

from drive_by_vision.core.config import with_values
from drive_by_vision.core.settings import Settings
from drive_by_vision.recordings import Drive, open_drive

_TOPIC_FLAGS = {
    "image_topic": "the camera in a bag that has several",
    "command_topic": "the drive commands in a bag that has several, or 'none'",
    "odom_topic": "the odometry in a bag that has several, or 'none'",
    "fix_topic": "the GPS fixes in a bag that has several, or 'none'",
}


def add_drive_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the drive")
    for name, meaning in _TOPIC_FLAGS.items():
        group.add_argument(f"--{name.replace('_', '-')}", metavar="TOPIC", help=meaning)
    group.add_argument(
        "--frame-rate", type=float, metavar="HZ", help="assumed where the drive has no times"
    )
    group.add_argument(
        "--gps", type=Path, metavar="FILE", help="a GPX, NMEA or CSV track of the same drive"
    )
    group.add_argument(
        "--gps-offset",
        type=float,
        metavar="SECONDS",
        help="how long after the track's first point the first picture was taken",
    )


def with_drive_flags(args: argparse.Namespace, settings: Settings) -> Settings:
    given = {name: getattr(args, name) for name in (*_TOPIC_FLAGS, "frame_rate")}
    return with_values(
        settings, {f"recording.{name}": value for name, value in given.items() if value is not None}
    )


def open_drive_from(args: argparse.Namespace, path: Path, settings: Settings) -> Drive:
    settings = with_drive_flags(args, settings)
    return open_drive(path, settings, gps=args.gps, gps_offset=args.gps_offset)
