"""Compare a pilot's steering with the driver's on a recorded drive.

`mae` is the mean absolute error: in a Donkeycar tub's own units, and else in radians. Beside it
are those of the best constant, and for a forest of its mean.

example:
  dbv eval steering my_tub/ --part 0.7 1 --model gist.onnx --activation where_it_looks.png
"""

from __future__ import annotations

import argparse
from pathlib import Path

from drive_by_vision.cli.flags import (
    add_config_flag,
    add_json_flag,
    check_is_no_input,
    print_result,
)
from drive_by_vision.cli.flags.drive import add_drive_flags, add_part_flag, open_drive_from, part_of
from drive_by_vision.core.config import load_settings, with_values
from drive_by_vision.core.files import check_writable
from drive_by_vision.core.registry import MODEL_PILOTS
from drive_by_vision.evaluation.steering import score_steering
from drive_by_vision.parallel.threads import use_one_thread
from drive_by_vision.pilots import make_pilot
from drive_by_vision.pilots.trained import TrainedPilot
from drive_by_vision.pipeline.settings import resolve_settings
from drive_by_vision.vision.model_file import load_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("drive", type=Path, metavar="DRIVE")
    parser.add_argument("--model", type=Path, required=True)
    parser.add_argument(
        "--activation", type=Path, metavar="PNG", help="draw where the forest looks"
    )
    add_part_flag(parser)
    add_config_flag(parser)
    add_json_flag(parser)
    add_drive_flags(parser)


def run(args: argparse.Namespace) -> None:
    use_one_thread()
    if args.activation:
        check_writable(args.activation)
        inputs = (args.drive, args.drive / "frames.csv", args.model, args.config, args.gps)
        check_is_no_input(args.activation, "--activation", inputs)
    chosen = {"pilot": load_model(args.model, MODEL_PILOTS).kind, "pilot_model": args.model}
    pilot = make_pilot(resolve_settings(with_values(load_settings(args.config), chosen)))
    assert isinstance(pilot, TrainedPilot)
    drive = part_of(open_drive_from(args, args.drive, pilot.settings), *args.part)
    print_result(score_steering(drive, pilot, args.activation), as_json=args.json)
