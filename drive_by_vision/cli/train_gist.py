"""Train the gist pilot, a random forest that steers from one picture and needs no map.

examples:
  dbv train gist my_tub/ --out gist.onnx --config car.yaml
  dbv train gist my_tub/ --part 0 0.7 --out gist.onnx
"""

from __future__ import annotations

import argparse
from pathlib import Path

from drive_by_vision.cli.common import print_result
from drive_by_vision.cli.drive_flags import add_part_flag, part_of
from drive_by_vision.cli.training_flags import add_training_flags, drives_to_learn
from drive_by_vision.core.config import load_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("drives", type=Path, nargs="+", metavar="DRIVE")
    add_part_flag(parser)
    add_training_flags(parser, has_steps=False)


def run(args: argparse.Namespace) -> None:
    # torch takes seconds to import, and `--help` should work without it.
    from drive_by_vision.training.pilots.gist import train_gist
    from drive_by_vision.training.pilots.steering_lesson import read_steering_lesson

    settings = load_settings(args.config)
    drives = [part_of(drive, *args.part) for drive in drives_to_learn(args, settings)]
    options = {"weather": not args.no_weather, "examples": args.examples, "seed": args.seed}
    training = train_gist(read_steering_lesson(drives, settings), args.out, **options)
    print_result({"model": str(args.out), **training}, as_json=args.json)
