"""What the commands that train or score a pilot's network share."""

from __future__ import annotations

import argparse
from functools import cache
from pathlib import Path

from drive_by_vision.cli.common import print_result
from drive_by_vision.cli.drive_flags import add_part_flag, part_of
from drive_by_vision.cli.training_flags import add_training_flags, drives_to_learn
from drive_by_vision.core.config import load_settings
from drive_by_vision.core.errors import InputError
from drive_by_vision.localization.labelling import SOURCES
from drive_by_vision.mapping.any_map import AnyMap, completed_by, load_any_map


def add_lesson_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("drives", type=Path, nargs="+", metavar="DRIVE")
    parser.add_argument(
        "--map",
        type=Path,
        nargs="+",
        help="one for all drives, or one for each; with none, a drive's route is its own path",
    )
    parser.add_argument(
        "--labels", choices=SOURCES, help="what places a drive on the map, as for `dbv train lovis`"
    )
    add_part_flag(parser)


def maps_from(args: argparse.Namespace) -> list[AnyMap | None]:
    """One for each drive."""
    count = len(args.drives)
    if not args.map:
        if args.labels:
            raise InputError("--labels places the drives on a map, so it needs --map")
        return [None] * count
    if len(args.map) not in (1, count):
        raise InputError(
            f"--map takes one map, or one for each drive: {count}, not {len(args.map)}"
        )
    load = cache(load_any_map)
    return [load(path) for path in args.map * (count // len(args.map))]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_lesson_flags(parser)
    add_training_flags(parser)


def train(kind: str, args: argparse.Namespace) -> None:
    # torch takes seconds to import, and `--help` should work without it.
    from drive_by_vision.training.pilots.follower import train_follower
    from drive_by_vision.training.pilots.lesson import read_pilot_lesson
    from drive_by_vision.training.pilots.steering_lesson import read_steering_lesson
    from drive_by_vision.training.pilots.training import Recipe, train_pilot

    maps, settings = maps_from(args), load_settings(args.config)
    settings = completed_by(maps[0], settings) if maps[0] else settings
    drives = [part_of(drive, *args.part) for drive in drives_to_learn(args, settings)]
    recipe = Recipe(not args.no_weather, args.examples, args.steps, args.seed)
    # A tub's path is made from its steering, so commands taken from it would give the answer away.
    if kind == "command" and drives[0].speed_is_pedal and not args.map:
        training = train_follower(read_steering_lesson(drives, settings), recipe, args.out)
    else:
        lesson = read_pilot_lesson(kind, drives, maps, settings, args.labels)
        training = train_pilot(kind, lesson, recipe, args.out)
    print_result({"model": str(args.out), **training}, as_json=args.json)
