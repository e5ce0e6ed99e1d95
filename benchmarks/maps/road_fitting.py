"""Measures fitted lanes in simulated towns, and labels on KITTI's poses, under added GPS noise.

    python -m benchmarks.maps.road_fitting lanes
    python -m benchmarks.maps.road_fitting labels POSES.txt

Prints a Markdown table. Deviations are on each axis.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
from road_samples import covering_drive, label_errors, noisy, track, true_lanes

from benchmarks.common import parser_for
from drive_by_vision.core.settings import Settings, VehicleSettings
from drive_by_vision.evaluation.roads import lane_error
from drive_by_vision.parallel.threads import use_one_thread
from drive_by_vision.recordings import read_track
from drive_by_vision.sim.lanes import lay_out_town
from drive_by_vision.teach.road_fitting.fit import fit_roads

NOISES = {
    "3 m, white": {"white": 3},
    "3 m, half white and half drifting over 10 s": {"white": 2.12, "drift": 2.12, "lifetime": 10},
    "3 m, drifting over 30 s": {"drift": 3, "lifetime": 30},
    "3 m, drifting over 120 s": {"drift": 3, "lifetime": 120},
}


def lanes(first_seed: int) -> None:
    print("| Noise | Median RMS | Worst | Within 1 m | 12 junctions found |\n" + "|---" * 5 + "|")
    for name, noise in NOISES.items():
        errors, right = [], 0
        for seed in range(first_seed, first_seed + 10):
            town = lay_out_town(seed, 4)
            trace = noisy(covering_drive(town), seed=seed, **noise)
            network = fit_roads([track(trace)], Settings()).network
            errors.append(lane_error(network, true_lanes(town)))
            right += len(network.junctions) == 12
        within = sum(error <= 1 for error in errors)
        print(f"| {name} | {np.median(errors):.2f} m | {max(errors):.2f} m | {within} | {right} |")


def labels(path: Path) -> None:
    poses, car = read_track(path).poses, VehicleSettings(wheelbase=2.71, max_steering=0.6)
    print(
        "| Noise | Rate | Position | Heading | Speed | Steering | Next 7 s |\n" + "|---" * 7 + "|"
    )
    for name, rate, noise in (
        ("none", 10, {}),
        *((name, 10, noise) for name, noise in list(NOISES.items())[:3]),
        ("3 m, drifting over 30 s", 1, NOISES["3 m, drifting over 30 s"]),
    ):
        errors = label_errors(poses, rate, car, seed=1000, **noise).values()
        print(
            "| {} | {} Hz | {:.2f} m | {:.1f}° | {:.2f} m/s | {:.1f}° | {:.1f} m |".format(
                name, rate, *errors
            )
        )


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("what", choices=("lanes", "labels"))
    parser.add_argument("poses", type=Path, nargs="?")
    parser.add_argument("--seed", type=int, default=2000, help="of the first of ten towns")
    args = parser.parse_args()
    if args.what == "labels" and not args.poses:
        parser.error("labels needs a KITTI pose file")
    use_one_thread()
    labels(args.poses) if args.what == "labels" else lanes(args.seed)
