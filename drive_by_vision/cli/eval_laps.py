"""Let a pilot that needs no map drive laps of a simulated track, and score them.

A lap's error is its mean distance from the track's middle line, at 200 points.

example:
  dbv eval laps --model gist.onnx --world track_o --laps 4 --seed 2000
"""

from __future__ import annotations

import argparse
from pathlib import Path

from drive_by_vision.cli.common import add_config_flag, add_json_flag, print_result
from drive_by_vision.cli.sim import add_setting_flags, settings_from
from drive_by_vision.core.config import with_values
from drive_by_vision.evaluation.lapping import drive_laps
from drive_by_vision.vision.model_file import load_model

_FLAGS = ("seed", "weather", "trial")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", type=Path, required=True)
    parser.add_argument("--world", choices=("track_o", "track_p"), default="track_o")
    parser.add_argument("--laps", type=int, default=4, help="default: 4")
    parser.add_argument("--readout", choices=("medoid", "mean"), default="medoid")
    add_setting_flags(parser, _FLAGS)
    add_config_flag(parser)
    add_json_flag(parser)


def run(args: argparse.Namespace) -> None:
    chosen = {
        "pilot": load_model(args.model, ("gist", "command")).kind,
        "pilot_model": args.model,
        "gist_readout": args.readout,
    }
    settings = with_values(settings_from(args, (*_FLAGS, "world", "laps")), chosen)
    print_result(drive_laps(settings), as_json=args.json)
