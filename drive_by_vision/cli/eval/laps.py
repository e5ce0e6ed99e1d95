"""Let a pilot that needs no map drive laps of a simulated track, and score them.

A lap's error is its mean distance from the track's middle line, at 200 points.

example:
  dbv eval laps --model gist.onnx --world track_o --laps 4 --seed 2000
"""

from __future__ import annotations

import argparse
from pathlib import Path

from drive_by_vision.cli.flags import print_result
from drive_by_vision.cli.flags.sim import add_setting_flags, settings_from
from drive_by_vision.core.config import with_values
from drive_by_vision.core.errors import InputError
from drive_by_vision.evaluation.laps import drive_laps
from drive_by_vision.vision.model_file import load_model

_FLAGS = (
    *(f"sim.{name}" for name in ("world", "laps", "seed", "weather", "trial")),
    "gist_readout",
)
_USUAL = {"sim.world": "track_o", "sim.laps": 4}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", type=Path, required=True, help="a gist or command model")
    add_setting_flags(parser, _FLAGS, _USUAL)


def run(args: argparse.Namespace) -> None:
    settings = settings_from(args)
    if settings.sim.world == "town":
        raise InputError("a town has no laps; give --world track_o or track_p")
    chosen = {"pilot": load_model(args.model, ("gist", "command")).kind, "pilot_model": args.model}
    score = drive_laps(with_values(settings, chosen))
    print_result({"simulated": True, **score}, as_json=args.json)
