"""Films a simulated drive, teaches from the video alone, and lets the car repeat the route.

    python -m benchmarks.driving.phone_video [--seeds 2001 2002] [--cases fixed high]

Prints a Markdown table. The phone has a lens of its own, and its pitch is not stated.
"""

from __future__ import annotations

import json
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from phone_film import film

from benchmarks.common import add_exact_calibration_flag, dbv, parser_for
from drive_by_vision import Driver
from drive_by_vision.core.config import load_settings, with_values
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.geometry import Pose, path_lengths, poses_seen_from
from drive_by_vision.core.settings import Settings
from drive_by_vision.evaluation.calibration import user_settings
from drive_by_vision.evaluation.trials import run_trial
from drive_by_vision.maps import open_map
from drive_by_vision.sim.cars import config_of

PHONE = {"sim.width": 640, "sim.height": 360, "camera.hfov": 1.25}


@dataclass(frozen=True)
class Case:
    car: str = "small"
    height: float = 1.0  # times that of the car's camera
    pitch: float = 0.1
    shake: float = 0.0
    rate: float = 30.0
    weather: str = "noon"
    traffic: str = "none"


CASES = {
    "fixed": Case(rate=20.0),
    "high": Case(height=2.0, pitch=0.2, shake=1.0),
    "low": Case(height=0.5, pitch=0.05, shake=1.0, weather="overcast"),
    "windscreen": Case("full", 0.85, 0.03, 0.2, rate=10.0, weather="sunset", traffic="moving"),
}


def taught(car: Settings, case: Case, folder: Path, exact: bool) -> tuple[Path, np.ndarray]:
    """The map, and the true path."""
    height = round(car.camera.height * case.height, 3)
    world = {"sim.rate": case.rate, "sim.weather": case.weather, "sim.traffic": case.traffic}
    phone = with_values(car, PHONE | world | {"camera.height": height, "camera.pitch": case.pitch})
    video, config, map_file = (folder / name for name in ("phone.mp4", "phone.yaml", "map.dbvmap"))
    path, _ = film(phone, video, shake=case.shake)
    lens, told = user_settings(phone, exact=exact).camera, user_settings(car, exact=exact)
    camera = {"height": lens.height, "hfov": lens.hfov, "forward": told.camera.forward}
    config.write_text(json.dumps({"vehicle": vars(told.vehicle), "camera": camera}))
    dbv("teach", video, "--map", map_file, "--config", config, "--no-landmarks")
    return map_file, path


def path_error(map_file: Path, path: np.ndarray) -> str:
    """The largest of the map's first route, as a share of the distance."""
    keyframe_map = open_map(map_file).keyframe_map
    if not keyframe_map.has_distances:
        return "not measured"
    places = keyframe_map.first_route
    true = poses_seen_from(path[keyframe_map.keyframes.frame[places]], Pose(*path[0]))
    errors = np.linalg.norm(keyframe_map.keyframes.pose[places, :2] - true[:, :2], axis=1)
    return f"{errors.max() / path_lengths(true)[-1]:.1%}"


def repeated(car: Settings, map_file: Path, path: np.ndarray, weather: str, exact: bool) -> str:
    world = with_values(car, {"sim.weather": weather, "sim.trial": 1, "start": "beginning"})
    told = user_settings(world, exact=exact)
    try:
        driver = Driver(open_map(map_file).keyframe_map, told)
        score = run_trial(world, driver, path, told=told).score
    except InputError as error:
        print(error, file=sys.stderr)
        return "refused"
    return f"{score.outcome}, {100 * score.rms_error:.1f} cm"


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[2001, 2002])
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument(
        "--weathers", nargs="+", default=["noon", "heavy_rain"], help="of the repeats"
    )
    parser.add_argument("--duration", type=float, default=10, help="rough seconds of a route")
    add_exact_calibration_flag(parser)
    args = parser.parse_args()
    exact = args.exact_calibration
    print("| Phone | Town | Length | Path error | " + " | ".join(args.weathers) + " |")
    print("|---" * (4 + len(args.weathers)) + "|")
    for name in args.cases:
        for seed in args.seeds:
            route = {"sim.seed": seed, "sim.route": seed, "sim.duration": args.duration}
            car = with_values(load_settings(config_of(CASES[name].car)), route)
            with tempfile.TemporaryDirectory() as scratch:
                map_file, path = taught(car, CASES[name], Path(scratch), exact)
                cells = [name, seed, f"{path_lengths(path)[-1]:.0f} m", path_error(map_file, path)]
                cells += [
                    repeated(car, map_file, path, weather, exact) for weather in args.weathers
                ]
            print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    main()
