"""Records the towns that the shipped pilots are trained on, and that pilots are scored on.

    python -m benchmarks.pilots.drives FOLDER [--seeds 2000]

What is already in the folder is kept, so a run that was cut short goes on.
"""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from benchmarks.common import SMALL_CAR, dbv, parser_for
from benchmarks.localization.town_drives import fitted_to_gps
from drive_by_vision.core.settings.sim import WEATHERS

TRAINING_TOWNS = range(11, 20)
_TOUR = 8  # drives that together take every turn of a town
GPS_NOISE = 0.05  # m, which is half a metre at full size


def tours(folder: Path, seeds: Iterable[int], *, training: bool) -> tuple[list[Path], list[Path]]:
    """Drives in traffic and changing weathers, and for each the map of its town's roads.

    Training takes half of each tour, as more towns teach more, and has its steering nudged.
    """
    drives, maps = [], []
    for seed in seeds:
        tour = [folder / f"town_{seed}_{part}" for part in range(_TOUR // (1 + training))]
        for part, drive in enumerate(tour):
            if not drive.exists():
                weather = WEATHERS[(4 * seed + part) % len(WEATHERS)]
                world = ("--seed", seed, "--traffic", "moving", "--weather", weather)
                route = ("--cover", _TOUR, "--route", part, "--trial", part)
                sensors = ("--rate", 10, "--odometry", "--gps-noise", GPS_NOISE)
                dbv("sim", drive, *world, *route, *sensors, *["--noise"] * training)
        drives += tour
        maps += [fitted_to_gps(tour, folder / f"town_{seed}.dbvmap", SMALL_CAR)] * len(tour)
    return drives, maps


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[2000], help="to score on")
    args = parser.parse_args()
    tours(args.folder, TRAINING_TOWNS, training=True)
    tours(args.folder, args.seeds, training=False)
