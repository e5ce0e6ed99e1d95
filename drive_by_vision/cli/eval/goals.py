"""Teach towns by covering drives at noon, then drive between random places in all weathers.

The car is not told where it starts. Towns from seed 2000 up are kept for testing.

example:
  dbv eval goals --car full --gps-noise 3 --jobs 2
"""

from __future__ import annotations

import argparse
import math
import sys
from dataclasses import asdict
from statistics import fmean

from drive_by_vision.cli.flags import print_result
from drive_by_vision.cli.flags.campaign import (
    add_town_flags,
    check_count,
    closed_loop_settings,
    seeds_from,
)
from drive_by_vision.cli.flags.sim import add_gps_noise_flag, add_setting_flags
from drive_by_vision.cli.flags.worker import workers_from
from drive_by_vision.core.config import with_values
from drive_by_vision.evaluation.journeys import Journey, Journeys, Town, run_journeys

_FLAGS = tuple(f"sim.{name}" for name in ("size", "car", "width", "height", "rate"))
_MOST_JOURNEYS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_town_flags(parser, towns=2)
    parser.add_argument(
        "--journeys", type=int, default=25, metavar="N", help="in each town (default: 25)"
    )
    add_gps_noise_flag(parser)
    add_setting_flags(parser, _FLAGS)


def run(args: argparse.Namespace) -> None:
    check_count("--journeys", args.journeys, _MOST_JOURNEYS)
    settings = with_values(closed_loop_settings(args), {"sim.world": "town"})
    plan = Journeys(settings, seeds_from(args, settings), args.journeys, args.gps_noise, args.keep)
    towns: list[Town] = []
    journeys: list[Journey] = []
    with workers_from(args, settings) as spread:
        for result in run_journeys(plan, spread):
            if isinstance(result, Town):
                towns.append(result)
            else:
                journeys.append(result)
                print(_line(result), file=sys.stderr, flush=True)
    scores = [journey.score for journey in journeys]
    summary = {
        "simulated": True,
        "journeys": len(scores),
        "arrived": sum(score.outcome == "arrived" for score in scores),
        "left_lane": sum(score.outcome == "left the lane" for score in scores),
        "rms_error": round(math.sqrt(fmean(score.rms_error**2 for score in scores)), 4),
        "towns": {str(town.seed): asdict(town) for town in towns},
    }
    print_result(summary, as_json=args.json)


def _line(journey: Journey) -> str:
    score = journey.score
    return (
        f"seed {journey.seed} goal {journey.number:<3} {journey.weather:<10} {score.outcome:<13} "
        f"in {score.duration:5.1f} s, RMS {100 * score.rms_error:.1f} cm ({score.reason})"
    )
