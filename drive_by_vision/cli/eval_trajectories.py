"""Compare a navis model's seven points with where the driver went, on recorded drives.

The share of junction points on the right branch needs a --map that has junctions.

example:
  dbv eval trajectories friday/ --model navis.onnx --map town.dbvmap
"""

from __future__ import annotations

import argparse
from pathlib import Path

from drive_by_vision.cli.common import add_config_flag, add_json_flag, print_result
from drive_by_vision.cli.drive_flags import add_drive_flags, open_drive_from, part_of
from drive_by_vision.cli.pilot_flags import add_lesson_flags, maps_from
from drive_by_vision.core.config import load_settings, with_values
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.threads import use_one_thread
from drive_by_vision.evaluation.trajectories import navis_forecast, score_forecasts
from drive_by_vision.prediction.navis import NavisPilot
from drive_by_vision.training.pilots.demonstration import read_demonstration


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_lesson_flags(parser)
    parser.add_argument("--model", type=Path, required=True)
    add_config_flag(parser)
    add_json_flag(parser)
    add_drive_flags(parser)


def run(args: argparse.Namespace) -> None:
    use_one_thread()
    if args.gps and len(args.drives) != 1:
        raise InputError("--gps gives the track of one drive, so name exactly one")
    chosen = {"pilot": "navis", "pilot_model": args.model}
    pilot = NavisPilot(with_values(load_settings(args.config), chosen), None)
    settings, forecasts = pilot.settings, []
    drives = [part_of(open_drive_from(args, path, settings), *args.part) for path in args.drives]
    for drive, any_map in zip(drives, maps_from(args), strict=True):
        shown = read_demonstration(drive, any_map, settings, source=args.labels)
        forecasts.append(navis_forecast(drive, shown, settings))
    print_result(score_forecasts(forecasts, pilot.period, settings.vehicle), as_json=args.json)
