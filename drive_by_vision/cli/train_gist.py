"""Train the gist pilot, a random forest that steers from one picture and needs no map.

examples:
  dbv train gist my_tub/ --out gist.onnx --config car.yaml
  dbv train gist my_tub/ --part 0 0.7 --out gist.onnx
"""

from __future__ import annotations

import argparse
from pathlib import Path

from drive_by_vision.cli.common import print_result
from drive_by_vision.cli.training_flags import (
    add_out_flags,
    add_reading_flags,
    add_recipe_flags,
    drives_from,
    get_ready_to_train,
    recipe_from,
)
from drive_by_vision.core.config import load_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("drives", type=Path, nargs="+", metavar="DRIVE")
    add_out_flags(parser)
    add_recipe_flags(parser, "frames and varied copies to learn from", has_steps=False)
    add_reading_flags(parser)


def run(args: argparse.Namespace) -> None:
    # torch takes seconds to import, and `--help` should work without it.
    from drive_by_vision.training.pilots.gist import train_gist
    from drive_by_vision.training.pilots.steering_lesson import read_steering_lesson

    get_ready_to_train(args.out)
    settings = load_settings(args.config)
    lesson = read_steering_lesson(drives_from(args, settings), settings)
    training = train_gist(lesson, recipe_from(args), args.out)
    print_result({"model": str(args.out), **training}, as_json=args.json)
