"""A town is taught by covering drives, and the car is sent from anywhere to anywhere in it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.config import with_values
from drive_by_vision.core.geometry import Pose
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.settings.sim import WEATHERS
from drive_by_vision.evaluation.scorer import Score
from drive_by_vision.evaluation.storage import map_from, own_scratch, recorded
from drive_by_vision.evaluation.town_scorer import GoalScorer, Lanes, false_merges
from drive_by_vision.evaluation.trials import without_truth
from drive_by_vision.maps.keyframe_roads import spot_taught_at
from drive_by_vision.maps.storage import save_map
from drive_by_vision.parallel.workers import HERE, Workers
from drive_by_vision.pipeline.driver import Driver
from drive_by_vision.recordings import open_drive
from drive_by_vision.recordings.track import metres_from
from drive_by_vision.sim import Simulation, expert_path
from drive_by_vision.sim.course import town_lanes
from drive_by_vision.sim.gps import ORIGIN
from drive_by_vision.teach.builder import build_map

_DRIVES = 4
_TIME_ALLOWED = 30.0  # s for each street of the town's width, at the small car's pace


@dataclass(frozen=True)
class Journeys:
    settings: Settings
    seeds: Sequence[int]  # one town for each
    count: int  # in each town
    gps_noise: float | None = None
    keep: Path | None = None


@dataclass(frozen=True)
class Town:
    seed: int
    junctions: int  # in the map
    places: int
    keyframes: int
    false_merges: int
    lane_rms: float | None  # m from the true lanes; only a map with GPS can be laid over them


@dataclass(frozen=True)
class Journey:
    seed: int
    number: int
    weather: str
    score: Score


def run_journeys(plan: Journeys, spread: Workers = HERE) -> Iterator[Town | Journey]:
    with own_scratch() as scratch:  # where the towns' maps wait, as each is large
        cases = []
        for town, goals, taught in spread(partial(_teach, plan), plan.seeds):
            (scratch / str(town.seed)).write_bytes(taught)
            cases += [(town.seed, *one) for one in enumerate(goals)]
            yield town
        maps = ((scratch / str(case[0])).read_bytes() for case in cases)
        yield from spread(partial(_drive, plan), maps, cases)


def _teach(plan: Journeys, seed: int) -> tuple[Town, Array, bytes]:
    """Gives where the goals truly are, and the map, which has a name for each."""
    covering = {"sim.seed": seed, "sim.cover": _DRIVES, "sim.weather": "noon"}
    teachings = [
        with_values(plan.settings, covering | {"sim.route": part, "sim.trial": part})
        for part in range(_DRIVES)
    ]
    with own_scratch() as unkept:
        folders = [
            recorded(one, plan.keep or unkept, gps_noise=plan.gps_noise) for one in teachings
        ]
        drives = [open_drive(folder, plan.settings) for folder in folders]
        keyframe_map = build_map(drives, plan.settings)
    keyframes, paths = keyframe_map.keyframes, [expert_path(one) for one in teachings]
    truth = np.array([paths[d][f] for d, f in zip(keyframes.drive, keyframes.frame, strict=True)])

    goals, random = [], np.random.default_rng([seed, 7])
    for number in range(plan.count):
        drive = int(random.integers(_DRIVES))
        frame = int(random.integers(len(paths[drive])))
        spot = spot_taught_at(keyframes, keyframe_map.links, drive, frame)
        keyframe_map.annotations = keyframe_map.annotations.with_name(f"goal {number}", spot)
        goals.append(paths[drive][frame])
    with own_scratch() as scratch:
        save_map(keyframe_map, path := scratch / "town.dbvmap")
        taught = path.read_bytes()

    lane_rms = None
    if origin := keyframe_map.annotations.origin:
        poses = keyframes.pose[keyframe_map.places]
        poses[:, :2] += metres_from(np.array(ORIGIN), np.array([origin]))
        errors = Lanes(*town_lanes(teachings[0].sim)).errors(poses)
        lane_rms = round(math.sqrt(np.square(errors).mean()), 4)
    counts = len(keyframe_map.road_map.network.junctions), len(keyframe_map.places), len(keyframes)
    return Town(seed, *counts, false_merges(keyframe_map, truth), lane_rms), np.array(goals), taught


def _drive(plan: Journeys, taught: bytes, case: tuple[int, int, Array]) -> Journey:
    seed, number, goal = case
    weather = WEATHERS[(seed + number) % len(WEATHERS)]
    world = {
        "sim.seed": seed,
        "sim.route": number,
        "sim.trial": _DRIVES + number,  # never a teaching car
        "sim.weather": weather,
        "sim.start_share": float(np.random.default_rng([seed, number, 8]).random()),
    }
    settings = with_values(plan.settings, world)
    told = replace(without_truth(settings), start="anywhere")
    driver = Driver(map_from(taught), told)
    driver.send_to(f"goal {number}")
    time_limit = _TIME_ALLOWED * settings.sim.size * (2 if settings.sim.car == "full" else 1)
    lanes = Lanes(*town_lanes(settings.sim))
    scorer = GoalScorer(lanes, Pose(*goal), settings.vehicle.wheelbase, time_limit)
    with closing(Simulation(settings)) as simulation:
        while True:
            command = driver.step(simulation.image(), simulation.time)
            if score := scorer.update(simulation.truth, command):
                return Journey(seed, number, weather, score)
            simulation.step(command.speed, command.steering)
