"""Teach routes in the simulator at noon, and repeat them in each weather with no odometry.

Each town has one route. Towns from seed 2000 up are kept for testing: when you tune
anything, pass --seeds below that.

example:
  dbv eval sim --towns 3 --pilots path --weathers overcast night --jobs 2
"""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Sequence
from dataclasses import asdict, replace
from statistics import fmean
from typing import Any

from drive_by_vision.cli.flags import print_result
from drive_by_vision.cli.flags.campaign import (
    add_campaign_flags,
    campaign_from,
    check_count,
    closed_loop_settings,
)
from drive_by_vision.cli.flags.sim import ROUTE_FLAGS, add_setting_flags
from drive_by_vision.cli.flags.worker import workers_from
from drive_by_vision.core.config import declarations, with_values
from drive_by_vision.core.errors import InputError
from drive_by_vision.evaluation.campaign import Campaign, Result, run_campaign

_FLAGS = (*ROUTE_FLAGS, "pilot_model", "detector", "detector_model", "control.pace")
_MOST_LAPS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_campaign_flags(parser, towns=10)
    add, pilots = parser.add_argument, declarations()["pilot"].choices
    add(
        "--pilots",
        nargs="+",
        choices=pilots,
        default=["path", "replay"],
        metavar="PILOT",
        help="of %(choices)s (default: path replay)",
    )
    add("--kidnap", action="store_true", help="carry the car elsewhere mid-route")
    add("--laps", type=int, default=1, help="laps to repeat on an indoor track (default: 1)")
    add_setting_flags(parser, _FLAGS)


def run(args: argparse.Namespace) -> None:
    campaign = _campaign(args)
    results = []
    with workers_from(args, campaign.settings) as spread:
        for result in run_campaign(campaign, spread):
            results.append(result)
            print(_line(result), file=sys.stderr, flush=True)
    summary = {
        pilot: {
            name: _summary([r for r in results if r.pilot == pilot and name in (r.weather, "all")])
            for name in (*campaign.weathers, "all")
        }
        for pilot in campaign.pilots
    }
    if args.json:
        sim = campaign.settings.sim
        trials = [
            {"seed": r.seed, "pilot": r.pilot, "weather": r.weather}
            | asdict(r.trial.score)
            | {"kidnap": r.trial.kidnap and asdict(r.trial.kidnap)}
            for r in results
        ]
        report = {"simulated": True, "world": sim.world, "car": sim.car}
        print_result(report | {"summary": summary, "trials": trials}, as_json=True)
    else:
        _print_table(summary)


def _campaign(args: argparse.Namespace) -> Campaign:
    check_count("--laps", args.laps, _MOST_LAPS)
    settings = with_values(closed_loop_settings(args), {"laps": args.laps})
    if args.laps > 1 and (settings.sim.world == "town" or args.kidnap):
        raise InputError("--laps needs --world track_o or track_p, and cannot go with --kidnap")
    return replace(campaign_from(args, settings, args.pilots), kidnap=args.kidnap)


def _line(result: Result) -> str:
    score, kidnap = result.trial.score, result.trial.kidnap
    line = (
        f"seed {result.seed} {result.pilot:<10} {result.weather:<10} {score.outcome:<15} "
        f"{score.completed:4.0%} in {score.duration:5.1f} s, "
        f"RMS {100 * score.rms_error:.1f} cm, max {100 * score.max_error:.1f} cm"
    )
    if kidnap:
        line += f"; picked up, {'stopped after' if kidnap.stopped else 'never stopped in'}"
        line += f" {kidnap.distance:.2f} m"
    return f"{line} ({score.reason})" if score.reason and score.outcome != "arrived" else line


def _summary(results: Sequence[Result]) -> dict[str, Any]:
    """Errors are in metres, over every trial: a failure counts up to where it ended."""
    scores = [result.trial.score for result in results]
    summary = {
        "trials": len(scores),
        "arrived": sum(score.outcome == "arrived" for score in scores),
        "left_lane": sum(score.outcome == "left the lane" for score in scores),
        "hit_a_car": sum(score.outcome == "hit a car" for score in scores),
        "stopped_behind_a_car": sum(score.outcome == "stopped behind a car" for score in scores),
        "completed": fmean(score.completed for score in scores),
        "rms_error": math.sqrt(fmean(score.rms_error**2 for score in scores)),
        "max_error": max(score.max_error for score in scores),
    }
    if kidnaps := [result.trial.kidnap for result in results if result.trial.kidnap]:
        summary["picked_up"] = len(kidnaps)
        summary["stopped"] = sum(kidnap.stopped for kidnap in kidnaps)
        summary["longest_before_stop"] = max(kidnap.distance for kidnap in kidnaps)
    return summary


def _print_table(summary: dict[str, dict[str, dict[str, Any]]]) -> None:
    print("pilot      weather      arrived  left lane  completed  RMS cm  max cm  (simulated)")
    for pilot, by_weather in summary.items():
        for weather, row in by_weather.items():
            line = (
                f"{pilot:<11}{weather:<11}{row['arrived']:>5}/{row['trials']:<3}"
                f"{row['left_lane']:>11}{row['completed']:>11.0%}"
                f"{100 * row['rms_error']:>8.1f}{100 * row['max_error']:>8.1f}"
            )
            if row["hit_a_car"] or row["stopped_behind_a_car"]:
                line += f"  {row['stopped_behind_a_car']} stopped behind a car,"
                line += f" {row['hit_a_car']} hit one"
            if "picked_up" in row:
                line += f"  {row['stopped']} of {row['picked_up']} carried cars stopped;"
                line += f" at most {row['longest_before_stop']:.2f} m driven first"
            print(line)
