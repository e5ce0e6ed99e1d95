"""Many trials: each route is taught once at noon, then repeated by each pilot in each weather."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.config import with_values
from drive_by_vision.core.geometry import path_lengths
from drive_by_vision.core.registry import MODEL_PILOTS
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.settings.sim import WEATHERS
from drive_by_vision.evaluation.storage import map_from, own_scratch, recorded
from drive_by_vision.evaluation.trials import Trial, run_trial, without_truth
from drive_by_vision.maps.storage import save_map
from drive_by_vision.parallel.workers import HERE, Workers
from drive_by_vision.pipeline.driver import Driver
from drive_by_vision.recordings import open_drive
from drive_by_vision.sim import expert_path
from drive_by_vision.teach.builder import build_map

# These `sim` settings strike the repeats alone.
_HARDSHIPS = (
    "latency",
    "covered",
    "remount_yaw",
    "remount_pitch",
    "remount_roll",
    "rebuilt",
    "truck",
)


@dataclass(frozen=True)
class Campaign:
    settings: Settings
    seeds: Sequence[int]  # one town, and one route in it, for each
    pilots: Sequence[str]
    weathers: Sequence[str]
    kidnap: bool = False
    mistakes: bool = False
    keep: Path | None = None  # where teaching drives are kept and found again


@dataclass(frozen=True)
class Result:
    seed: int
    pilot: str
    weather: str
    trial: Trial


def run_campaign(campaign: Campaign, spread: Workers = HERE) -> Iterator[Result]:
    """Results come in the same order, and are the same, whichever workers make them."""
    for maps in taught_maps(campaign, spread):
        cases = [(s, p, w) for s in maps for p in campaign.pilots for w in campaign.weathers]
        yield from spread(partial(_repeat, campaign), (maps[case[0]] for case in cases), cases)


def taught_maps(campaign: Campaign, spread: Workers) -> Iterator[dict[int, bytes]]:
    """By seed. A few routes at a time, so that results start early and few maps are held."""
    for first in range(0, len(campaign.seeds), spread.count):
        seeds = campaign.seeds[first : first + spread.count]
        yield dict(zip(seeds, spread(partial(_taught_map, campaign), seeds), strict=True))


def teaching_of(campaign: Campaign, seed: int) -> Settings:
    return with_values(
        campaign.settings,
        {
            "sim.seed": seed,
            "sim.route": seed,
            "sim.weather": "noon",
            "sim.traffic": "none",
            "sim.trial": 0,
            "sim.start_share": 0.0,
            "sim.laps": min(2, campaign.settings.laps),  # the second lap shows that it is a loop
            **{f"sim.{name}": 0.0 for name in _HARDSHIPS},
        },
    )


def teach(campaign: Campaign, scratch: Path, seed: int) -> Path:
    settings = teaching_of(campaign, seed)
    path = scratch / f"{seed}.dbvmap"
    with tempfile.TemporaryDirectory(dir=scratch) as unkept:
        folder = recorded(settings, campaign.keep or Path(unkept), mistakes=campaign.mistakes)
        save_map(build_map([open_drive(folder, settings)], settings), path)
    return path


def _taught_map(campaign: Campaign, seed: int) -> bytes:
    with own_scratch() as scratch:
        return teach(campaign, scratch, seed).read_bytes()


def repeating(campaign: Campaign, seed: int, pilot: str, weather: str) -> tuple[Settings, Settings]:
    """The settings of the world, and those that the driver is told."""
    teaching = teaching_of(campaign, seed)
    settings = with_values(
        teaching,
        {
            "pilot": pilot,
            "pilot_model": teaching.pilot_model if pilot in MODEL_PILOTS else "",
            "start": "beginning",
            "sim.weather": weather,
            "sim.traffic": campaign.settings.sim.traffic,
            # Never the teaching car, and alike for all pilots.
            "sim.trial": 1 + WEATHERS.index(weather),
            **{f"sim.{name}": getattr(campaign.settings.sim, name) for name in _HARDSHIPS},
        },
    )
    # The driver counts the whole taught drive as one lap.
    return settings, replace(without_truth(settings), laps=settings.laps - teaching.sim.laps + 1)


def _repeat(campaign: Campaign, taught: bytes, case: tuple[int, str, str]) -> Result:
    seed, pilot, weather = case
    settings, told = repeating(campaign, *case)
    driver, path = Driver(map_from(taught), told), taught_lap(campaign, seed)
    return Result(seed, pilot, weather, run_trial(settings, driver, path, kidnap=campaign.kidnap))


def taught_lap(campaign: Campaign, seed: int) -> Array:
    """The true poses of the teaching drive; of its second lap, where it has two."""
    teaching = teaching_of(campaign, seed)
    path = expert_path(teaching)
    if teaching.sim.laps == 1:
        return path
    lengths = path_lengths(path)
    from_end = np.linalg.norm(path[:, :2] - path[-1, :2], axis=1)
    return path[np.argmin(np.where(abs(lengths / lengths[-1] - 0.5) < 0.1, from_end, np.inf)) :]
