"""What the subcommands of `dbv train` share."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path

from drive_by_vision.cli.flags import add_config_flag, add_json_flag
from drive_by_vision.cli.flags.drive import add_drive_flags, add_part_flag, open_drive_from, part_of
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.files import check_writable
from drive_by_vision.core.settings import Settings
from drive_by_vision.parallel.threads import use_one_thread
from drive_by_vision.recordings import Drive
from drive_by_vision.training.recipe import MIN_EXAMPLES, Recipe
from drive_by_vision.vision.model_file import is_model


def add_out_flags(parser: argparse.ArgumentParser) -> None:
    meaning = "the ONNX file to write; replaces a model"
    parser.add_argument("--out", type=Path, required=True, metavar="MODEL", help=meaning)
    parser.add_argument("--seed", type=_whole(0, 2**31 - 1), default=0, help="default: 0")
    add_json_flag(parser)


def add_recipe_flags(
    parser: argparse.ArgumentParser, examples: str, *, has_steps: bool = True
) -> None:
    """`examples` says what one is."""
    add, default = parser.add_argument, "default: by the amount of data"
    add("--no-weather", action="store_true", help="add no made-up weather")
    add(
        "--examples", type=_whole(MIN_EXAMPLES, 500_000), metavar="N", help=f"{examples}; {default}"
    )
    if has_steps:
        add("--steps", type=_whole(1, 10**6), metavar="N", help=f"of the optimizer; {default}")
    else:
        parser.set_defaults(steps=None)


def recipe_from(args: argparse.Namespace) -> Recipe:
    return Recipe(
        weather=not args.no_weather, examples=args.examples, steps=args.steps, seed=args.seed
    )


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    add_part_flag(parser)
    add_config_flag(parser)
    add_drive_flags(parser)


def drives_from(args: argparse.Namespace, settings: Settings) -> list[Drive]:
    if args.gps and len(args.drives) != 1:
        raise InputError("--gps gives the track of one drive, so name exactly one")
    return [part_of(open_drive_from(args, path, settings), *args.part) for path in args.drives]


def get_ready_to_train(model: Path) -> None:
    """Before any work, so that none is done for a model that cannot be written."""
    use_one_thread()
    check_writable(model)
    if model.exists() and not is_model(model):
        raise InputError(
            f"{model}: exists and is not a model that `dbv train` made, so it is left alone"
        )


def _whole(least: int, most: int) -> Callable[[str], int]:
    def number(text: str) -> int:
        if not least <= int(text) <= most:
            raise argparse.ArgumentTypeError(f"must be from {least} to {most}, not {text}")
        return int(text)

    return number
