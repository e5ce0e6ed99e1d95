"""`dbv map labels`: pose, speed, steering and the next seven seconds, from positions alone."""

from __future__ import annotations

import argparse
import csv
import logging
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from drive_by_vision.cli.flags import add_config_flag, check_is_no_input, print_result
from drive_by_vision.cli.flags.drive import add_drive_flags, open_drive_from, with_drive_flags
from drive_by_vision.core.arrays import Array
from drive_by_vision.core.config import load_settings
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.files import check_writable, replacing
from drive_by_vision.core.settings import Settings
from drive_by_vision.maps.roads.labels import HORIZON, labels_of
from drive_by_vision.maps.roads.traces import origin_of, trace_of, track_of_drive
from drive_by_vision.recordings import Track, read_track
from drive_by_vision.recordings.track import degrees_at
from drive_by_vision.teach.traces import traces_in

_COLUMNS = ("frame", "time", "x", "y", "yaw", "speed", "steering", "lat", "lon")

_log = logging.getLogger(__name__)


def add_labels(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("drive", type=Path, metavar="DRIVE", help="a drive, or a trace alone")
    parser.add_argument("--csv", type=Path, required=True, metavar="OUT", help="the table to write")
    add_config_flag(parser)
    add_drive_flags(parser)
    parser.set_defaults(action=_label)


def _label(args: argparse.Namespace) -> None:
    settings = with_drive_flags(args, load_settings(args.config))
    check_writable(args.csv)
    inputs = args.drive, args.drive / "frames.csv", args.gps, args.config
    check_is_no_input(args.csv, "--csv", inputs)
    frames, track = _read(args, settings)
    check_is_no_input(args.csv, "--csv", [track.path])  # a folder's one trace
    if track.times is None:
        _log.warning(
            "%s: has no times; %g Hz is assumed", track.path, settings.recording.frame_rate
        )
        track = replace(track, times=frames / settings.recording.frame_rate)
    if "vehicle.wheelbase" not in settings.given:
        _log.warning("steering is that of a 1:10 car; set vehicle.wheelbase for another")
    origin, times = origin_of([track]), np.asarray(track.times)
    labels = labels_of(trace_of(track, origin), times, settings.vehicle)
    degrees = degrees_at(origin, labels.poses) if origin else np.full((len(times), 2), np.nan)
    rows = np.column_stack(
        [
            times.round(6),
            np.column_stack([labels.poses, labels.speeds, labels.steering]).round(4),
            degrees.round(8),
            labels.futures.reshape(len(times), -1).round(3),
        ]
    )
    futures = [f"{axis}_{second}s" for second in range(1, HORIZON + 1) for axis in "xy"]
    with replacing(args.csv) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow([*_COLUMNS, *futures])
        for frame, row in zip(frames.tolist(), rows.tolist(), strict=True):
            writer.writerow([frame, *("" if math.isnan(value) else value for value in row)])
    labelled = int(np.isfinite(labels.poses).all(axis=1).sum())
    print_result({"csv": str(args.csv), "rows": len(rows), "labelled": labelled}, as_json=args.json)


def _read(args: argparse.Namespace, settings: Settings) -> tuple[Array, Track]:
    traces = traces_in(args.drive, settings)
    if not traces:
        return track_of_drive(open_drive_from(args, args.drive, settings))
    if len(traces) > 1:
        raise InputError(f"{args.drive}: holds {len(traces)} traces; label one at a time")
    if args.gps:
        raise InputError(f"--gps goes with a drive that has pictures, and {args.drive} has none")
    track = read_track(traces[0], settings)
    return np.arange(len(track.poses)), track
