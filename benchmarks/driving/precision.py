"""The default driver at speed and under perturbations, and how honest it is about its own error.

    python -m benchmarks.driving.precision FOLDER [--cases plain fast ...] [--jobs 2]

Each town is taught once at noon. The driver gets pictures and times, and no word of the faults.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.common import add_exact_calibration_flag, parser_for
from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.config import with_values
from drive_by_vision.core.geometry import Pose
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.settings.sim import WEATHERS
from drive_by_vision.core.values import Command
from drive_by_vision.evaluation.campaign import Campaign, repeating, taught_map, teaching_of
from drive_by_vision.evaluation.scorer import Score
from drive_by_vision.evaluation.timing import last_fix
from drive_by_vision.evaluation.trials import run_trial
from drive_by_vision.maps import open_map
from drive_by_vision.maps.storage import save_map
from drive_by_vision.parallel.workers import workers
from drive_by_vision.pipeline.driver import Driver
from drive_by_vision.sim import car_settings, expert_path

_OFF = math.radians(3)
CASES = {
    "plain": {},
    "fast": {"control.pace": 2.0},
    "latency": {"sim.latency": 0.1},
    "fast_latency": {"control.pace": 2.0, "sim.latency": 0.1},
    "covered": {"sim.covered": 1 / 3},
    "traffic": {"sim.traffic": "moving", "detector": "dense", "detection.repeatable": True},
    "yawed": {"sim.remount_yaw": _OFF},
    "pitched": {"sim.remount_pitch": _OFF},
    "rolled": {"sim.remount_roll": _OFF},
}


class Watched:
    """A driver whose every fix is held against the truth, which it never sees."""

    def __init__(self, driver: Driver, true_keyframes: Array) -> None:
        self._driver, self._true_keyframes = driver, true_keyframes
        self.poses, self.misses, self.deviations = list[Pose](), list[Pose](), list[Array]()

    def step(self, image: Image, time: float) -> Command:
        command, fix = self._driver.step(image, time), last_fix(self._driver)
        if command.state == "driving" and fix.relative is not None:
            true = self.poses[-1].seen_from(Pose(*self._true_keyframes[fix.keyframe]))
            self.misses.append(fix.relative.seen_from(true))
            self.deviations.append(np.sqrt(np.diag(fix.covariance)))
        return command


class Run(NamedTuple):
    score: Score
    top_speed: float  # m/s
    misses: Array  # of each fix: along, aside and in heading
    deviations: Array  # that it stated for those


def keep_map(campaign: Campaign, folder: Path, seed: int) -> None:
    save_map(taught_map(campaign, [teaching_of(campaign, seed)]), folder / f"{seed}.dbvmap")


def trial(campaign: Campaign, folder: Path, job: tuple[str, int, str]) -> Run:
    case, seed, weather = job
    world, told = repeating(campaign, seed, "path", weather)
    sign = (-1) ** (seed + WEATHERS.index(weather))  # a camera is knocked either way
    values = {name: sign * one if "remount" in name else one for name, one in CASES[case].items()}
    world = with_values(world, values | {"sim.trial": world.sim.trial + 6 * (seed % 2)})
    told = with_values(told, {name: one for name, one in values.items() if name[:4] != "sim."})
    keyframe_map, path = (
        open_map(folder / f"{seed}.dbvmap").keyframe_map,
        expert_path(teaching_of(campaign, seed)),
    )
    driver = Driver(keyframe_map, told)
    watched = Watched(driver, path[keyframe_map.keyframes.frame])
    score = run_trial(world, watched, path, told=told, reveal=watched.poses.append).score
    speeds = np.hypot(*np.diff(watched.poses, axis=0)[:, :2].T) * world.sim.rate
    fix = last_fix(driver)
    print(
        f"  {case} {seed} {weather}: {score.outcome}, RMS {100 * score.rms_error:.1f} cm, "
        f"top {speeds.max():.1f} m/s, delay {1e3 * fix.delay:.0f} ms; {score.reason}",
        flush=True,
    )
    misses, deviations = (np.reshape(one, (-1, 3)) for one in (watched.misses, watched.deviations))
    return Run(score, speeds.max(), misses, deviations)


def summary(case: str, results: Iterable[Run]) -> str:
    scores, tops, misses, deviations = zip(*results, strict=True)
    misses, deviations = np.concatenate(misses), np.concatenate(deviations)
    along, aside, heading = np.sqrt(np.mean(misses**2, axis=0))
    within = ", ".join(f"{share:.0%}" for share in np.mean(abs(misses) < 2 * deviations, axis=0))
    caution = ", ".join(f"{one:.1f}" for one in np.mean((misses / deviations) ** 2, axis=0) ** -0.5)
    rms = math.sqrt(np.mean([score.rms_error**2 for score in scores]))
    return (
        f"{case}: {sum(score.outcome == 'arrived' for score in scores)} of {len(scores)} arrive, "
        f"RMS {100 * rms:.2f} cm, largest {100 * max(score.max_error for score in scores):.1f} cm, "
        f"top speed {np.median(tops):.2f} m/s; estimates miss by {100 * along:.2f} cm along, "
        f"{100 * aside:.2f} cm aside and {math.degrees(heading):.2f} degrees; "
        f"within two deviations {within}; deviations are {caution} times the misses"
    )


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument(
        "folder", type=Path, help="teaching drives are kept here; maps are built anew"
    )
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--seeds", nargs="+", type=int, default=range(2000, 2003))
    parser.add_argument("--weathers", nargs="+", choices=WEATHERS, default=WEATHERS)
    parser.add_argument("--duration", type=float, default=Settings().sim.duration)
    parser.add_argument("--jobs", type=int, default=1)
    add_exact_calibration_flag(parser)
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    settings = with_values(car_settings(Settings()), {"sim.duration": args.duration})
    campaign = Campaign(settings, exact_calibration=args.exact_calibration, keep=args.folder)
    with workers(args.jobs) as spread:
        list(spread(partial(keep_map, campaign, args.folder), args.seeds))
        for case in args.cases:
            jobs = [(case, seed, weather) for seed in args.seeds for weather in args.weathers]
            print(summary(case, spread(partial(trial, campaign, args.folder), jobs)), flush=True)


if __name__ == "__main__":
    main()
