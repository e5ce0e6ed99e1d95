"""The table of the Gist paper: lap errors by training track, samples and read-out. Simulated.

    python -m benchmarks.pilots.gist_tracks FOLDER

Prints a Markdown table of centimetres. Drives and models in the folder are used again.
"""

from __future__ import annotations

from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.common import SMALL_CAR, dbv, parser_for
from drive_by_vision.core.config import load_settings, with_values
from drive_by_vision.evaluation.laps import drive_laps, score_laps
from drive_by_vision.parallel.threads import use_one_thread
from drive_by_vision.recordings import open_drive
from drive_by_vision.sim.course import plan_course
from drive_by_vision.training.pilots.gist import train_gist
from drive_by_vision.training.pilots.steering_dataset import SteeringDataset, read_steering_dataset
from drive_by_vision.training.recipe import Recipe

TRACKS = {"O": ("track_o",), "P": ("track_p",), "O and P": ("track_o", "track_p")}
ROOMS = (1, 2, 3, 4)  # for training; each has a car of its own too
LAPS = 4


def drives(folder: Path, track: str) -> list[Path]:
    paths = [folder / f"{track}_{room}" for room in ROOMS]
    for room, path in zip(ROOMS, paths, strict=True):
        if not path.exists():
            world = ("--world", track, "--seed", room, "--trial", room, "--laps", 3)
            dbv("sim", path, *world, "--noise", "--truth", path.with_suffix(".csv"))
    return paths


@cache
def demonstration(folder: Path, name: str) -> SteeringDataset:
    settings = load_settings(SMALL_CAR)
    paths = [path for track in TRACKS[name] for path in drives(folder, track)]
    return read_steering_dataset([open_drive(path, settings) for path in paths], settings)


def demonstrator(folder: Path, track: str) -> str:
    ideal = plan_course(with_values(load_settings(SMALL_CAR), {"sim.world": track}).sim).route
    paths = [
        np.loadtxt(path.with_suffix(".csv"), delimiter=",", skiprows=1)
        for path in drives(folder, track)
    ]
    errors = [error for path in paths for error in score_laps(path[:, 1:], ideal)["lap_errors_m"]]
    return f"{100 * np.mean(errors):.1f} ± {100 * np.std(errors):.1f}"


def laps(model: Path, track: str, readout: str, room: int) -> str:
    world = {"sim.world": track, "sim.seed": room, "sim.trial": room, "sim.laps": LAPS}
    pilot = {"pilot": "gist", "pilot_model": model, "gist_readout": readout}
    score = drive_laps(with_values(load_settings(SMALL_CAR), world | pilot))
    if score["outcome"] != "finished":
        return f"off after {score['laps']:.1f} laps"
    return f"{100 * score['mean_error_m']:.1f} ± {100 * score['deviation_m']:.1f}"


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=2000, help="the test room; tune below 2000")
    args = parser.parse_args()
    use_one_thread()
    both = TRACKS["O and P"]
    print(
        "| Trained on | Samples | O, medoid | O, mean | P, medoid | P, mean |\n|---"
        + "|---:" * 5
        + "|"
    )
    print("| The demonstrator | |", *(f"{demonstrator(args.folder, track)} | |" for track in both))
    for name in TRACKS:
        for samples in (500, 1000, 2000):
            model = args.folder / f"{name} {samples}.onnx"
            if not model.exists():
                recipe = Recipe(weather=False, examples=samples)
                train_gist(demonstration(args.folder, name), recipe, model)
            cells = [
                laps(model, track, how, args.seed) for track in both for how in ("medoid", "mean")
            ]
            print("|", " | ".join([name, str(samples), *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
