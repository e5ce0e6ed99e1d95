"""Flags and output that several subcommands share."""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from drive_by_vision.core.errors import InputError
from drive_by_vision.maps.archive import is_map

Number = TypeVar("Number", int, float)


def add_config_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, help="a ROS 2 parameter file for the car and camera")


def add_json_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")


def bounded(kind: type[Number], least: Number, most: Number) -> Callable[[str], Number]:
    """An argparse type."""

    def number(text: str) -> Number:
        if not least <= kind(text) <= most:
            raise argparse.ArgumentTypeError(f"must be from {least} to {most}, not {text}")
        return kind(text)

    return number


def check_is_no_input(output: Path, flag: str, inputs: Iterable[Path | None]) -> None:
    if any(path and path.resolve() == output.resolve() for path in inputs):
        raise InputError(f"{output}: is one of the inputs; give {flag} another name")
    check_is_no_map(output, flag)


def check_is_no_map(output: Path, flag: str) -> None:
    if is_map(output):
        raise InputError(f"{output}: is a map, so it is left alone; give {flag} another name")


def print_result(result: Mapping[str, Any], *, as_json: bool) -> None:
    if as_json:
        print(json.dumps(result, allow_nan=False))
    else:
        _print_lines(result, "")


def _print_lines(result: Mapping[str, Any], indent: str) -> None:
    for key, value in result.items():
        label = f"{indent}{key.replace('_', ' ')}:"
        if isinstance(value, Mapping):
            print(label)
            _print_lines(value, indent + "  ")
        else:
            print(label, _in_words(value))


def _in_words(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ", ".join(map(_in_words, value)) or "none"
    return "unknown" if value is None else str(value)
