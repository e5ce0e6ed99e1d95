"""`dbv train navis`, `local_path` and `command`, which differ only in the network."""

from __future__ import annotations

import argparse

from drive_by_vision.cli.common import print_result
from drive_by_vision.cli.pilot_flags import add_demonstration_flags, maps_from
from drive_by_vision.cli.training_flags import (
    add_out_flags,
    add_reading_flags,
    add_recipe_flags,
    drives_from,
    get_ready_to_train,
    recipe_from,
)
from drive_by_vision.core.config import load_settings
from drive_by_vision.mapping.any_map import completed_by


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_demonstration_flags(parser)
    add_out_flags(parser)
    add_recipe_flags(parser, "the most frames to learn from")
    add_reading_flags(parser)


def train(kind: str, args: argparse.Namespace) -> None:
    # torch takes seconds to import, and `--help` should work without it.
    from drive_by_vision.training.pilots.follower import train_follower
    from drive_by_vision.training.pilots.lesson import read_pilot_lesson
    from drive_by_vision.training.pilots.steering_lesson import read_steering_lesson
    from drive_by_vision.training.pilots.training import train_pilot

    get_ready_to_train(args.out)
    maps, settings = maps_from(args), load_settings(args.config)
    settings = completed_by(maps[0], settings) if maps[0] else settings
    drives, recipe = drives_from(args, settings), recipe_from(args)
    # A tub's path is made from its steering, so commands taken from it would give the answer away.
    if kind == "command" and drives[0].speed_is_pedal and not args.map:
        training = train_follower(read_steering_lesson(drives, settings), recipe, args.out)
    else:
        lesson = read_pilot_lesson(kind, drives, maps, settings, args.labels)
        training = train_pilot(kind, lesson, recipe, args.out)
    print_result({"model": str(args.out), **training}, as_json=args.json)
