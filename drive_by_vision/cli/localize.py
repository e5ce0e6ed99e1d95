"""Replay a drive against a map, each frame knowing only those before it.

example:
  dbv localize night_drive.mp4 --map yard.dbvmap --csv night.csv
"""

from __future__ import annotations

import argparse
import csv
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from tqdm import tqdm

from drive_by_vision.cli.common import add_config_flag, add_json_flag, print_result
from drive_by_vision.cli.drive_flags import add_drive_flags, open_drive_from
from drive_by_vision.core.config import load_settings
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.files import replacing
from drive_by_vision.core.values import Fix
from drive_by_vision.localization import localize_drive
from drive_by_vision.mapping import load_map
from drive_by_vision.recordings import Drive, Frame

_COLUMNS = (
    "frame", "time", "state", "drive", "ref_frame", "x", "y", "yaw",
    "heading_error", "lateral_error", "confidence",
)  # fmt: skip


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("drive", type=Path, metavar="DRIVE")
    parser.add_argument("--map", type=Path, required=True)
    parser.add_argument("--csv", type=Path, metavar="OUT", help="write a row for each frame")
    add_config_flag(parser)
    add_json_flag(parser)
    add_drive_flags(parser)


def run(args: argparse.Namespace) -> None:
    route_map = load_map(args.map)
    settings = route_map.rig.completed(load_settings(args.config))
    drive = open_drive_from(args, args.drive, settings)
    fixes = localize_drive(drive, route_map, settings)
    rows = _rows(drive, tqdm(fixes, total=drive.frame_count, disable=None, leave=False))
    states: Counter[object] = Counter()
    if args.csv is None:
        states.update(row["state"] for row in rows)
    else:
        inputs = (args.map, args.drive, args.drive / "frames.csv", args.config, args.gps)
        if any(path and path.resolve() == args.csv.resolve() for path in inputs):
            raise InputError(f"{args.csv}: is one of the inputs; give --csv another name")
        with replacing(args.csv) as scratch, scratch.open("w", newline="") as file:
            table = csv.DictWriter(file, _COLUMNS)
            table.writeheader()
            for row in rows:
                table.writerow(row)
                states[row["state"]] += 1
    counts = {state: states[state] for state in ("tracking", "searching", "lost")}
    result = {"frames": states.total(), "skipped": len(drive.skipped), **counts}
    print_result(result, as_json=args.json)


def _rows(drive: Drive, fixes: Iterable[tuple[Frame, Fix]]) -> Iterator[dict[str, object]]:
    """An unreadable picture gets a row too, with nothing in it but the state before."""
    following, state = 0, "searching"
    for frame, fix in fixes:
        yield from ({"frame": index, "state": state} for index in range(following, frame.index))
        following, state = frame.index + 1, fix.state
        numbers = (
            fix.time, fix.drive, fix.ref_frame, *(fix.pose or (None,) * 3),
            fix.heading_error, fix.lateral_error, fix.confidence,
        )  # fmt: skip
        time, *rest = (None if number is None else round(number, 6) for number in numbers)
        yield dict(zip(_COLUMNS, (frame.index, time, state, *rest), strict=True))
    yield from ({"frame": index, "state": state} for index in drive.skipped if index >= following)
