"""Closed loop among signs that have been moved since the route was taught."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.config import with_values
from drive_by_vision.core.geometry import Pose, path_lengths
from drive_by_vision.core.settings import Settings
from drive_by_vision.evaluation.campaign import (
    Campaign,
    map_from,
    repeating,
    taught_maps,
    teaching_of,
)
from drive_by_vision.evaluation.scorer import AT_REST
from drive_by_vision.evaluation.trials import run_trial
from drive_by_vision.parallel.workers import HERE, Workers
from drive_by_vision.pipeline.driver import Driver
from drive_by_vision.sim import Simulation, expert_path
from drive_by_vision.sim.signposts import stops_by_layout

# In wheelbases.
_BUMPER = 1.3  # ahead of the rear axle
_STOP_ZONE = 3.0  # from the bumper to the sign


@dataclass(frozen=True)
class SignDrive:
    seed: int
    layout: int
    weather: str
    outcome: str | None
    gaps: list[float | None]  # m from the bumper to each stop sign; None where it was not obeyed
    cross_street_signs: int
    stops_elsewhere: int


def drive_among_signs(campaign: Campaign, spread: Workers = HERE) -> Iterator[SignDrive]:
    """Each town is taught once, and driven in each weather with its signs somewhere else."""
    for maps in taught_maps(campaign, spread):
        cases = [
            (seed, layout, weather)
            for seed in maps
            for weather, layout in zip(
                campaign.weathers, _layouts(teaching_of(campaign, seed)), strict=False
            )
        ]
        yield from spread(partial(_drive, campaign), (maps[case[0]] for case in cases), cases)


def judged(
    poses: Array, signs: list[float], period: float, settings: Settings
) -> tuple[list[float | None], int]:
    """For each sign, the gap at which the car stood once and long enough; and its other stops.

    `signs` are distances along the driven `poses`.
    """
    wheelbase, lengths = settings.vehicle.wheelbase, path_lengths(poses)
    is_at_rest, stands, frame = np.diff(lengths) < AT_REST * wheelbase * period, [], 0
    for resting, run in itertools.groupby(is_at_rest):
        count = len(list(run))
        if resting and wheelbase < lengths[frame] and frame + count < len(is_at_rest):
            stands.append((lengths[frame] + _BUMPER * wheelbase, count * period))
        frame += count
    gaps: list[float | None] = []
    for sign in signs:
        before = [stand for stand in stands if 0 <= sign - stand[0] <= _STOP_ZONE * wheelbase]
        is_obeyed = len(before) == 1 and before[0][1] >= settings.signs.wait / 2
        gaps.append(round(float(sign - before[0][0]), 3) if is_obeyed else None)
    return gaps, len(stands) - sum(gap is not None for gap in gaps)


def _layouts(teaching: Settings) -> list[int]:
    """Those with most stop signs on the route come first, whichever street they are for."""
    layouts = stops_by_layout(teaching.sim, teaching.vehicle.wheelbase)
    layouts.pop(teaching.sim.signs, None)
    return sorted(layouts, key=lambda one: -sum(0.9 if post.twist else 1 for post in layouts[one]))


def _drive(campaign: Campaign, taught_map: bytes, case: tuple[int, int, str]) -> SignDrive:
    seed, layout, weather = case
    settings, told = repeating(campaign, seed, campaign.pilots[0], weather)
    settings = with_values(settings, {"sim.signs": layout})
    driver, truth = Driver(map_from(taught_map), told), list[Pose]()
    # The scorer's time limit counts from a taught drive that also waited at these signs.
    taught = expert_path(with_values(teaching_of(campaign, seed), {"sim.signs": layout}))
    score = run_trial(settings, driver, taught, told=told, reveal=truth.append).score
    with closing(Simulation(settings)) as world:
        route, period = world.route, world.period
        stops = [(at, post) for at, post in world.signs if post.category == "stop"]
    poses, along = np.array(truth), path_lengths(route)
    ours = [_driven_to(at, route, along, poses) for at, post in stops if not post.twist]
    gaps, elsewhere = judged(poses, ours, period, settings)
    return SignDrive(seed, layout, weather, score.outcome, gaps, len(stops) - len(ours), elsewhere)


def _driven_to(at: float, route: Array, along: Array, poses: Array) -> float:
    """How far the car had driven when it was level with that point of the route."""
    lengths, point = path_lengths(poses), route[np.searchsorted(along, at)]
    if lengths[-1] < 0.97 * at:
        return at
    near = np.flatnonzero(np.abs(lengths - at) < 0.1 * at)
    return float(lengths[near[np.hypot(*(poses[near, :2] - point[:2]).T).argmin()]])
