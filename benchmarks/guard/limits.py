"""The lowest and the latest thing that the small car stops for, at each speed. Simulated.

    python -m benchmarks.guard.limits

A box appears on the longest straight of a test town. The lowest is there from 2 m off, and the
latest is as high as the camera. Each must be avoided in three weathers, each with its own colour.
"""

from __future__ import annotations

from contextlib import closing
from itertools import groupby

import numpy as np

from benchmarks.common import SMALL_CAR, parser_for
from drive_by_vision.core.config import load_settings, with_values
from drive_by_vision.core.geometry import Pose, path_lengths
from drive_by_vision.core.scans import NOSE
from drive_by_vision.evaluation.calibration import ServoSimulation
from drive_by_vision.evaluation.campaign import Campaign, repeating, taught_map, teaching_of
from drive_by_vision.maps.keyframe_map import KeyframeMap
from drive_by_vision.pipeline.driver import Driver
from drive_by_vision.sim.cars import MODELS
from drive_by_vision.sim.obstacles import Encounter, Obstacles

_TOWN, _WEATHERS = 2000, ("noon", "overcast", "heavy_rain")
_SPEEDS = 0.5, 1.0, 1.5, 2.0  # m/s
_HEIGHTS = np.arange(0.02, 0.161, 0.02)  # m
_GAPS = np.arange(0.2, 2.01, 0.1)  # m from the bumper
_FAR, _RUN_UP = 2.0, 2.0  # m
_CAR = MODELS["small"]


def end_of_longest_straight(route: np.ndarray) -> int:
    is_straight = np.abs(np.diff(route[:, 2])) < 1e-4
    runs = [list(run) for kind, run in groupby(range(len(route) - 1), is_straight.item) if kind]
    return max(runs, key=len)[-1]


def avoids(
    campaign: Campaign, taught: KeyframeMap, weather: str, height: float, gap: float
) -> bool:
    settings, told = repeating(campaign, _TOWN, "path", weather)
    with closing(ServoSimulation(settings, told)) as world:
        lengths, end = path_lengths(world.route), end_of_longest_straight(world.route)
        spot = Pose(*world.route[end]).then(Pose(-0.5))
        world.put_down(np.searchsorted(lengths, lengths[end] - 0.5 - gap - _RUN_UP) / len(lengths))
        driver = Driver(taught, with_values(told, {"start": "anywhere"}))
        full_size = Pose(spot.x / _CAR.scale, spot.y / _CAR.scale, spot.yaw)
        box = Encounter("box", 0.0, full_size, settings.sim.trial, height / _CAR.scale, 0.0, 0.0)
        appears_at = gap + NOSE * _CAR.vehicle.wheelbase + height / 2
        while not box.outcome and world.time < 30:
            if not world.obstacles and spot.seen_from(world.truth).x < appears_at:
                world.obstacles = Obstacles(settings.sim, world.route)
                world.obstacles.encounters = [box]
            command = driver.step(world.image(), world.time)
            world.step(command.speed, command.steering)
    return box.outcome == "stopped"


def print_row(campaign: Campaign, taught: KeyframeMap, speed: float) -> None:
    def is_safe(height: float, gap: float) -> bool:
        return all(avoids(campaign, taught, weather, height, gap) for weather in _WEATHERS)

    lowest = next((f"{100 * one:.0f} cm" for one in _HEIGHTS if is_safe(one, _FAR)), "none")
    gaps = (one for one in _GAPS[0.2 * speed < _GAPS] if is_safe(_CAR.camera.height, one))
    latest = next((f"{one:.1f} m" for one in gaps), "none")
    print(f"| {speed} m/s | {lowest} | {latest} |", flush=True)


def main() -> None:
    parser_for(__doc__).parse_args()
    campaign = Campaign(load_settings(SMALL_CAR))
    taught = taught_map(campaign, [teaching_of(campaign, _TOWN)])
    print("| Speed | Lowest thing | Least gap when it appears |\n|---:|---:|---:|")
    for speed in _SPEEDS:
        paced = with_values(campaign.settings, {"control.pace": speed / _CAR.cruise})
        print_row(Campaign(paced), taught, speed)


if __name__ == "__main__":
    main()
