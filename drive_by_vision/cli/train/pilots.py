"""`dbv train navis`, `local_path` and `command`, which differ only in the network."""

from __future__ import annotations

import argparse

from drive_by_vision.cli.flags import print_result
from drive_by_vision.cli.flags.pilot import add_demonstration_flags, maps_from
from drive_by_vision.cli.flags.training import (
    add_out_flags,
    add_reading_flags,
    add_recipe_flags,
    drives_from,
    get_ready_to_train,
    recipe_from,
)
from drive_by_vision.core.config import load_settings
from drive_by_vision.pipeline.settings import resolve_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_demonstration_flags(parser)
    add_out_flags(parser)
    add_recipe_flags(parser, "the most frames to learn from")
    add_reading_flags(parser)


def train(kind: str, args: argparse.Namespace) -> None:
    # torch takes seconds to import, and `--help` should work without it.
    from drive_by_vision.training.pilots.dataset import read_pilot_dataset
    from drive_by_vision.training.pilots.follower import train_follower
    from drive_by_vision.training.pilots.steering_dataset import read_steering_dataset
    from drive_by_vision.training.pilots.training import train_pilot

    get_ready_to_train(args.out)
    maps, settings = maps_from(args), load_settings(args.config)
    settings = resolve_settings(settings, maps[0]) if maps[0] and maps[0].car else settings
    drives, recipe = drives_from(args, settings), recipe_from(args)
    # A tub's path is made from its steering, so commands taken from it would give the answer away.
    if kind == "command" and drives[0].speed_is_pedal and not args.map:
        training = train_follower(read_steering_dataset(drives, settings), recipe, args.out)
    else:
        dataset = read_pilot_dataset(kind, drives, maps, settings, args.labels)
        training = train_pilot(kind, dataset, recipe, args.out)
    print_result({"model": str(args.out), **training}, as_json=args.json)
