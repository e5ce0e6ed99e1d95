"""Train the gist pilot, a random forest that steers from one picture and needs no map.

examples:
  dbv train gist my_tub/ --out gist.onnx --config car.yaml
  dbv train gist my_tub/ --part 0 0.7 --out gist.onnx
"""

from __future__ import annotations

import argparse
from pathlib import Path

from drive_by_vision.cli.flags import print_result
from drive_by_vision.cli.flags.training import (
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
    from drive_by_vision.training.pilots.steering_dataset import read_steering_dataset

    get_ready_to_train(args.out)
    settings = load_settings(args.config)
    dataset = read_steering_dataset(drives_from(args, settings), settings)
    training = train_gist(dataset, recipe_from(args), args.out)
    print_result({"model": str(args.out), **training}, as_json=args.json)
