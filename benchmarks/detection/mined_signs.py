"""Signs mined with no labels, as rates of true and false positives among pictures.

    python -m benchmarks.detection.mined_signs FOLDER                 # simulated
    python -m benchmarks.detection.mined_signs FOLDER --data DATA     # real, on DATA/road_signs

Simulated: learned from drives on track_o by day, and tried on track_p in other light with the
signs moved. A frame is positive where the labeller gives a plain box of the sign, and negative
where it gives none. Real: three quarters of the photographs are sorted into `stop` and `other`,
with a fifth of them in the wrong folder, and the last quarter is scored.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
from sklearn.metrics import roc_curve

from benchmarks.common import SMALL_CAR, parser_for
from benchmarks.detection.data import road_signs
from benchmarks.detection.detectors import timed_dbv
from drive_by_vision.core.arrays import Image
from drive_by_vision.core.boxes import Thing
from drive_by_vision.core.config import with_values
from drive_by_vision.core.settings import Settings
from drive_by_vision.perception import make_detector
from drive_by_vision.sim import Simulation, car_settings
from drive_by_vision.sim.expert import Expert

WRONG = 0.2


def rates(
    model: Path, pictures: Iterable[tuple[Image, list[Thing]]], false: float, *, is_video: bool
) -> dict[str, str]:
    chosen = {"detector_model": model, "detection.min_score": 0.01}
    detect = make_detector(with_values(Settings(), chosen), is_video=is_video)
    judged: dict[str, list[tuple[bool, float]]] = {name: [] for name in detect.categories}
    for image, labels in pictures:
        found = detect(image)
        for name, rows in judged.items():
            own = [one for one in labels if one.category == name]
            if not own or not all(one.difficult for one in own):
                score = max((one.score for one in found if one.category == name), default=0)
                rows.append((bool(own), score))
    results = {}
    for name, rows in judged.items():
        truth, scores = map(np.array, zip(*rows, strict=True))
        falses, trues, _ = roc_curve(truth, scores, drop_intermediate=False)
        results[name] = (
            f"{trues[falses <= false].max():.1%} of {truth.sum()} at {false:.0%} of "
            f"{(~truth).sum()}; at score 0.5, {np.mean(scores[truth] >= 0.5):.1%} at "
            f"{np.mean(scores[~truth] >= 0.5):.1%}"
        )
    return results


def driven(seed: int, weather: str) -> Iterator[tuple[Image, list[Thing]]]:
    sim = {"world": "track_p", "seed": seed, "weather": weather, "signs": seed % 90 + 5, "laps": 1}
    settings = with_values(Settings(), {f"sim.{key}": value for key, value in sim.items()})
    with closing(Simulation(car_settings(settings))) as world:
        for controls in Expert(world):
            if world.measured_speed > 0.01:  # or the wait at a stop sign would count many times
                yield world.image(), world.things()
            world.step(*controls)


def simulated(folder: Path, seed: int, weathers: list[str]) -> None:
    drives = [folder / f"drive_{signs}" for signs in (1, 2, 3)]
    for signs, drive in enumerate(drives, 1):
        if not drive.exists():
            timed_dbv("sim", drive, "--world", "track_o", "--laps", 2, "--signs", signs)
    model = folder / "simulated.onnx"
    timed_dbv("train", "signs", *drives, "--out", model, "--config", SMALL_CAR)
    tests = [driven(seed + number, weather) for number, weather in enumerate(weathers)]
    print(rates(model, (one for test in tests for one in test), 0.05, is_video=True))


def real(folder: Path, data: Path, seed: int) -> None:
    rest, quarter = road_signs(data)
    wrong = np.random.default_rng(seed).permutation(len(rest)) < WRONG * len(rest)
    classes = folder / f"classes_{seed}"
    for picture, is_wrong in zip(rest, wrong, strict=True):
        is_stop = any(thing.category == "stop" for thing in picture.things)
        link = classes / ("stop" if is_stop != is_wrong else "other") / picture.file.name
        link.parent.mkdir(parents=True, exist_ok=True)
        if not link.exists():
            link.symlink_to(picture.file.resolve())
    timed_dbv("train", "signs", classes, "--out", folder / "real.onnx")
    print(rates(folder / "real.onnx", (one.read() for one in quarter), 0.2, is_video=False))


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--data", type=Path, help="holds road_signs")
    parser.add_argument("--seed", type=int, default=2000, help="of test tracks or wrong labels")
    parser.add_argument("--weathers", nargs="+", default=["sunset", "overcast", "night"])
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    if args.data:
        real(args.folder, args.data, args.seed)
    else:
        simulated(args.folder, args.seed, args.weathers)
