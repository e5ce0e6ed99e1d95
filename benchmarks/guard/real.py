"""The obstacle guard and the localizer on real pictures, with a guessed camera.

    python -m benchmarks.guard.real DATA FOLDER

Maps that are in the folder are used again.
"""

from __future__ import annotations

import csv
import json
from pathlib import Path

import numpy as np

from benchmarks.common import dbv, parser_for
from drive_by_vision.core.config import load_settings, with_values
from drive_by_vision.core.scans import free_distance
from drive_by_vision.core.values import CameraFrame, Fix
from drive_by_vision.perception.guard import ObstacleGuard
from drive_by_vision.recordings import read_picture

GUESS = {"camera": {"height": 0.17, "pitch": 0.25, "hfov": 1.8}}
_PAIRS = (
    ("track/day1", "track/day2"),
    ("hall/day1", "hall/day8"),
    ("track/people_gone", "track/people_ahead"),
)
_PITCHES = {"clear": 0.55, "blocked": 0.38}  # rad, estimated from where the floor ends
_NEAR, _LEAP = 1.0, 20  # m, and frames


def print_pair(data: Path, folder: Path, config: Path, taught: str, driven: str) -> None:
    name = taught.replace("/", "_")
    map_file, table = folder / f"{name}.dbvmap", folder / f"{name}.csv"
    if not map_file.exists():
        dbv("teach", data / taught, "--map", map_file, "--config", config, "--no-landmarks")
    dbv("localize", data / driven, "--map", map_file, "--csv", table)
    with table.open(newline="") as file:
        rows = list(csv.DictReader(file))
    obstacles = np.array([float(row["obstacle"] or "inf") for row in rows])
    tracked = np.array([row["state"] == "tracking" for row in rows])
    steps = np.abs(np.diff([float(row["ref_frame"] or "nan") for row in rows]))
    leaps = (steps > _LEAP) & tracked[1:] & tracked[:-1]
    print(
        f"{driven}: {tracked.mean():.1%} of {len(rows)} frames tracked, {leaps.sum()} leaps; "
        f"an obstacle on {np.isfinite(obstacles).mean():.1%}, "
        f"within {_NEAR:g} m on {(obstacles < _NEAR).mean():.1%}"
    )


def print_stills(data: Path, config: Path, name: str, pitch: float) -> None:
    """Each is one picture of a standing car with no map, so only the picture's looks can tell."""
    settings = with_values(load_settings(config), {"camera.pitch": pitch})
    guard, time, ahead = ObstacleGuard(settings, None), 0.0, np.array([[0.0, 0, 0], [0.1, 0, 0]])
    in_view, in_the_way, reach = [], [], settings.camera.forward + _NEAR
    for file in sorted((data / name).iterdir()):
        image = read_picture(file)
        for _ in range(2):  # a thing counts once two looks have seen it
            time += 0.1
            scan = guard.step(CameraFrame(time, image), Fix(time, "tracking"))
        in_view.append(any(x < reach and abs(y) < 0.3 for x, y in scan.points))
        in_the_way.append(free_distance(ahead, scan.poses, settings) < reach)
    print(
        f"bottle/{name}, pitch {pitch}: of {len(in_view)} pictures, {np.mean(in_the_way):.0%} show "
        f"an obstacle within {_NEAR:g} m in the car's own width, "
        f"and {np.mean(in_view):.0%} within 0.3 m of its middle"
    )


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("data", type=Path, help="holds two_days and bottle")
    parser.add_argument("folder", type=Path)
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    (config := args.folder / "guess.yaml").write_text(json.dumps(GUESS))
    for taught, driven in _PAIRS:
        print_pair(args.data / "two_days", args.folder, config, taught, driven)
    for name, pitch in _PITCHES.items():
        for one in (GUESS["camera"]["pitch"], pitch):
            print_stills(args.data / "bottle", config, name, one)


if __name__ == "__main__":
    main()
