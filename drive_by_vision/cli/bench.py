"""Time `Driver.step` on this computer, on one core, over a simulated drive in heavy rain.

Drawing the pictures is not counted. Run it while the computer is otherwise idle.

example:
  dbv bench --width 1280 --height 720
"""

from __future__ import annotations

import argparse

from drive_by_vision.cli.common import add_config_flag, add_json_flag, print_result
from drive_by_vision.cli.sim import add_setting_flags, settings_from
from drive_by_vision.evaluation.timing import time_driver

_FLAGS = ("car", "width", "height", "duration")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setting_flags(parser, _FLAGS)
    parser.set_defaults(width=640, height=480, duration=15.0)
    add_config_flag(parser)
    add_json_flag(parser)


def run(args: argparse.Namespace) -> None:
    print_result(time_driver(settings_from(args, _FLAGS)), as_json=args.json)
