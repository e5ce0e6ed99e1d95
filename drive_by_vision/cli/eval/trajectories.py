"""Compare a navis model's seven points with where the driver went, on recorded drives.

The share of junction points on the right branch needs a --map that has junctions.

example:
  dbv eval trajectories friday/ --model navis.onnx --map town.dbvmap
"""

from __future__ import annotations

import argparse
from pathlib import Path

from drive_by_vision.cli.flags import add_json_flag, print_result
from drive_by_vision.cli.flags.pilot import add_demonstration_flags, maps_from
from drive_by_vision.cli.flags.training import add_reading_flags, drives_from
from drive_by_vision.core.config import load_settings, with_values
from drive_by_vision.evaluation.trajectories import navis_forecast, score_forecasts
from drive_by_vision.parallel.threads import use_one_thread
from drive_by_vision.pilots.navis import NavisPilot
from drive_by_vision.pipeline.settings import resolve_settings
from drive_by_vision.training.pilots.demonstration import read_demonstration


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_demonstration_flags(parser)
    parser.add_argument("--model", type=Path, required=True)
    add_json_flag(parser)
    add_reading_flags(parser)


def run(args: argparse.Namespace) -> None:
    use_one_thread()
    chosen = {"pilot": "navis", "pilot_model": args.model}
    pilot = NavisPilot(resolve_settings(with_values(load_settings(args.config), chosen)), None)
    settings, forecasts = pilot.settings, []
    for drive, any_map in zip(drives_from(args, settings), maps_from(args), strict=True):
        shown = read_demonstration(drive, any_map, settings, source=args.labels)
        forecasts.append(navis_forecast(drive, shown, settings))
    print_result(score_forecasts(forecasts, pilot.period, settings.vehicle), as_json=args.json)
