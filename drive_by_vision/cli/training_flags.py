"""What the subcommands of `dbv train` share."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path

from drive_by_vision.cli.common import add_config_flag, add_json_flag
from drive_by_vision.cli.drive_flags import add_drive_flags, open_drive_from
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.files import check_writable
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.threads import use_one_thread
from drive_by_vision.recordings import Drive
from drive_by_vision.vision.model_file import is_model


def add_training_flags(parser: argparse.ArgumentParser, *, has_steps: bool = True) -> None:
    examples = "pictures to learn from; a localizer's varied ones count, at 9 kB of memory each"
    add_model_flags(parser, examples, has_steps=has_steps)
    add_config_flag(parser)
    add_drive_flags(parser)


def add_out_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="MODEL",
        help="the ONNX file to write; replaces a model",
    )
    parser.add_argument("--seed", type=_whole(0, 2**31 - 1), default=0, help="default: 0")
    add_json_flag(parser)


def add_model_flags(
    parser: argparse.ArgumentParser, examples: str, *, has_steps: bool = True
) -> None:
    add_out_flags(parser)
    parser.add_argument("--no-weather", action="store_true", help="add no made-up weather")
    parser.add_argument("--examples", type=_whole(64, 500_000), metavar="N", help=examples)
    if has_steps:
        parser.add_argument("--steps", type=_whole(1, 10**6), metavar="N", help="of the optimizer")


def check_model_path(path: Path) -> None:
    use_one_thread()
    check_writable(path)
    if path.exists() and not is_model(path):
        raise InputError(
            f"{path}: exists and is not a model that `dbv train` made, so it is left alone"
        )


def drives_to_learn(args: argparse.Namespace, settings: Settings) -> list[Drive]:
    """Opens them, once it is clear that the model can be written."""
    check_model_path(args.out)
    if args.gps and len(args.drives) != 1:
        raise InputError("--gps gives the track of one drive, so name exactly one")
    return [open_drive_from(args, path, settings) for path in args.drives]


def _whole(least: int, most: int) -> Callable[[str], int]:
    def number(text: str) -> int:
        if not least <= int(text) <= most:
            raise argparse.ArgumentTypeError(f"must be from {least} to {most}, not {text}")
        return int(text)

    return number
