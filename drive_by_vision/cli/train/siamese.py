"""Train the siamese scorer, which gives the topometric localizer a second opinion on any map.

It learns from drives of the same roads, best in several weathers, or from a map taught with them.
Run again with the same arguments, a training that was stopped goes on from its checkpoint.

examples:
  dbv train siamese noon/ rain/ night/ --out siamese.onnx --config car.yaml
  dbv train siamese --map all_weathers.dbvmap --out siamese.onnx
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
from drive_by_vision.core.errors import InputError
from drive_by_vision.maps import open_map
from drive_by_vision.pipeline.settings import resolve_settings
from drive_by_vision.teach import teach


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("drives", type=Path, nargs="*", metavar="DRIVE")
    parser.add_argument("--map", type=Path, help="learn from its pictures too; it is not changed")
    add_out_flags(parser)
    add_recipe_flags(parser, "pictures and varied copies to learn from, at 9 kB of memory each")
    add_reading_flags(parser)


def run(args: argparse.Namespace) -> None:
    # torch takes seconds to import, and `--help` should work without it.
    from drive_by_vision.training.siamese.training import train_siamese

    get_ready_to_train(args.out)
    keyframe_map = open_map(args.map).keyframe_map if args.map else None
    settings = load_settings(args.config)
    settings = resolve_settings(settings, keyframe_map) if keyframe_map else settings
    if drives := drives_from(args, settings):
        keyframe_map = teach(drives, settings, onto=keyframe_map, landmarks=False, progress=True)
    if keyframe_map is None:
        raise InputError("there is nothing to learn from; name drives, or give --map")
    training = train_siamese(keyframe_map, recipe_from(args), args.out)
    print_result({"model": str(args.out), **training}, as_json=args.json)
