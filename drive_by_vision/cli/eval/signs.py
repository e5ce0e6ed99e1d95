"""Teach simulated towns, move their signs, and count the stop signs that the car obeys.

A sign is obeyed if the car stands once, with its bumper up to three wheelbases before it.

example:
  dbv eval signs --towns 3 --jobs 2
"""

from __future__ import annotations

import argparse
import sys
from dataclasses import asdict

from drive_by_vision.cli.flags import print_result
from drive_by_vision.cli.flags.campaign import (
    add_campaign_flags,
    campaign_from,
    closed_loop_settings,
)
from drive_by_vision.cli.flags.sim import ROUTE_FLAGS, add_setting_flags
from drive_by_vision.cli.flags.worker import workers_from
from drive_by_vision.core.config import with_values
from drive_by_vision.core.errors import InputError
from drive_by_vision.evaluation.signs import SignDrive, drive_among_signs

_FLAGS = (*ROUTE_FLAGS, "pilot", "pilot_model", "detector", "detector_model", "control.pace")
_USUAL = {"sim.signs": 1, "detector": "dense"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_campaign_flags(parser, towns=3)
    add_setting_flags(parser, _FLAGS, _USUAL)


def run(args: argparse.Namespace) -> None:
    settings = with_values(closed_loop_settings(args), {"laps": 1})
    if not settings.detects:
        raise InputError("with `detector` none the car sees no signs; give --detector dense")
    if not settings.sim.signs:
        raise InputError("with `sim.signs` 0 the taught town has no signs to move; give --signs 1")
    campaign = campaign_from(args, settings, [settings.pilot])
    drives = []
    with workers_from(args, settings) as spread:
        for drive in drive_among_signs(campaign, spread):
            drives.append(drive)
            print(_line(drive), file=sys.stderr, flush=True)
    gaps = [gap for drive in drives for gap in drive.gaps if gap is not None]
    result = {
        "simulated": True,
        "drives": len(drives),
        "arrived": sum(drive.outcome == "arrived" for drive in drives),
        "stop_signs": sum(len(drive.gaps) for drive in drives),
        "obeyed": len(gaps),
        "gap_range_m": [min(gaps), max(gaps)] if gaps else None,
        "cross_street_signs": sum(drive.cross_street_signs for drive in drives),
        "stops_elsewhere": sum(drive.stops_elsewhere for drive in drives),
    }
    print_result(
        result | ({"trials": list(map(asdict, drives))} if args.json else {}), as_json=args.json
    )


def _line(drive: SignDrive) -> str:
    return (
        f"seed {drive.seed} signs {drive.layout:<3} {drive.weather:<10} {drive.outcome}; gaps "
        f"{drive.gaps} m, {drive.stops_elsewhere} other stops"
    )
