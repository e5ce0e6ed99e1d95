"""Teaching with only the wheelbase given, on random cameras that are not stated. Simulated.

    python -m benchmarks.calibration.cameras [--towns 12] [--jobs 2]

A third of the lenses are pinholes, a third have barrel distortion, and a third are fisheyes.
Prints a Markdown table of the errors.
"""

from __future__ import annotations

import math
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import SMALL_CAR, parser_for
from drive_by_vision.core.config import load_settings, with_values
from drive_by_vision.core.settings import Settings
from drive_by_vision.evaluation.calibration import with_random_camera
from drive_by_vision.parallel.workers import workers
from drive_by_vision.recordings import open_drive
from drive_by_vision.sim import record_drive
from drive_by_vision.teach.calibration import calibrate

_DEGREES = 180 / math.pi


def errors_in(seed: int) -> dict[str, float]:
    town = with_values(load_settings(SMALL_CAR), {"sim.seed": seed, "sim.route": seed})
    world = with_random_camera(town)
    told = with_values(Settings(), {"vehicle.wheelbase": world.vehicle.wheelbase})
    with tempfile.TemporaryDirectory() as scratch:
        record_drive(world, folder := Path(scratch, "drive"))
        found, true = calibrate([open_drive(folder, told)], told)[0].camera, world.camera
    return {
        "Field of view, %": 100 * (found.hfov / true.hfov - 1),
        "Pitch, °": _DEGREES * (found.pitch - true.pitch),
        "Roll, °": _DEGREES * (found.roll - true.roll),
        "Yaw, °": _DEGREES * (found.yaw - true.yaw),
        "Height, %": 100 * (found.height / true.height - 1),
        "Forward, cm": 100 * (found.forward - true.forward),
    }


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--towns", type=int, default=12)
    parser.add_argument("--first", type=int, default=2000, help="seed; tune on lower ones")
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    with workers(args.jobs) as spread:
        rows = list(spread(errors_in, range(args.first, args.first + args.towns)))
    print("| Error | Median | Largest |\n|---|---:|---:|")
    for name in rows[0]:
        sizes = np.abs([row[name] for row in rows])
        print(f"| {name} | {np.median(sizes):.2f} | {sizes.max():.2f} |")


if __name__ == "__main__":
    main()
