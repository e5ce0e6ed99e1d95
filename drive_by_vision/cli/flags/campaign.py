"""The flags of every subcommand that teaches simulated towns and then drives in them."""

from __future__ import annotations

import argparse
from pathlib import Path

from drive_by_vision.cli.flags import bounded
from drive_by_vision.cli.flags.sim import (
    add_exact_calibration_flag,
    add_mistakes_flag,
    settings_from,
)
from drive_by_vision.cli.flags.worker import add_worker_flags
from drive_by_vision.core.config import with_values
from drive_by_vision.core.registry import MODEL_PILOTS
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.settings.sim import WEATHERS
from drive_by_vision.evaluation.campaign import Campaign
from drive_by_vision.perception.detectors import detector_to_obey
from drive_by_vision.pilots import make_pilot

_FIRST_TEST_SEED = 2000
_MOST_TOWNS = 10_000


def add_town_flags(parser: argparse.ArgumentParser, *, towns: int) -> None:
    either = parser.add_mutually_exclusive_group()
    meaning = f"test towns to drive, from seed {_FIRST_TEST_SEED} up (default: {towns})"
    count = bounded(int, 1, _MOST_TOWNS)
    either.add_argument("--towns", type=count, default=towns, metavar="N", help=meaning)
    either.add_argument("--seeds", type=int, nargs="+", metavar="SEED", help="other towns instead")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep and reuse teaching drives")
    add_exact_calibration_flag(parser)
    add_worker_flags(parser)
    parser.set_defaults(weathers=WEATHERS, mistakes=False)


def add_campaign_flags(parser: argparse.ArgumentParser, *, towns: int) -> None:
    add_town_flags(parser, towns=towns)
    parser.add_argument(
        "--weathers",
        nargs="+",
        choices=WEATHERS,
        metavar="WEATHER",
        help="of %(choices)s (default: all)",
    )
    add_mistakes_flag(parser)


def closed_loop_settings(args: argparse.Namespace) -> Settings:
    """A wrong detector is refused now, and not after the teaching."""
    settings = with_values(settings_from(args), {"detection.repeatable": True})
    if settings.detects:
        detector_to_obey(settings)
    return settings


def campaign_from(args: argparse.Namespace, settings: Settings, pilots: list[str]) -> Campaign:
    """A bad seed, a wrong model, or a model that no pilot takes is refused before any teaching."""
    seeds = args.seeds or range(_FIRST_TEST_SEED, _FIRST_TEST_SEED + args.towns)
    for seed in seeds:
        with_values(settings, {"sim.seed": seed})
    for pilot in [one for one in pilots if one in MODEL_PILOTS] or pilots:
        make_pilot(with_values(settings, {"pilot": pilot}))
    return Campaign(
        settings,
        list(dict.fromkeys(seeds)),
        list(dict.fromkeys(pilots)),
        list(dict.fromkeys(args.weathers)),
        mistakes=args.mistakes,
        exact_calibration=args.exact_calibration,
        keep=args.keep,
    )
