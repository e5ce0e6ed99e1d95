"""Teach a route at noon and repeat it in heavy rain, in the simulator, over real ROS nodes.

Leaves report.html in the output folder. Exits with 1 if the car did not arrive.
"""

from __future__ import annotations

import argparse
import importlib.util
import shlex
import signal
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from tqdm import tqdm

from drive_by_vision.cli.common import add_json_flag, print_result
from drive_by_vision.core.arrays import Array
from drive_by_vision.core.config import declarations, load_settings, value_of, with_values
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.files import check_writable, replacing
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.settings.sim import WEATHERS
from drive_by_vision.evaluation.report import Report, write_report
from drive_by_vision.evaluation.scorer import Scorer
from drive_by_vision.mapping import build_map, save_map
from drive_by_vision.nodes.scored_drive import NodeFailure, drive_in_lockstep
from drive_by_vision.nodes.share import share_folder
from drive_by_vision.recordings import open_drive
from drive_by_vision.sim import Simulation, record_drive

_TEACHING_WEATHER = "noon"
_CONFIG_HEADER = "# Written by dbv demo.\n"
_FILES = ("report.html", "demo.yaml", "demo.dbvmap", "demo.mp4", "demo.csv", "demo.log")
_PICTURES = 4
_BAR = "{desc:<28}{percentage:3.0f}% |{bar:30}| {elapsed}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, default=Path("dbv-demo"), metavar="DIR", help="default: %(default)s")
    add("--weather", choices=WEATHERS, default="heavy_rain", help="of the repeat")
    add("--seed", type=int, default=1, help="chooses the town")
    add("--route", type=int, default=3, help="chooses the route in it")
    add("--duration", type=float, default=20.0, help="rough length of the route, in seconds")
    add("--pilot", choices=declarations()["pilot"].choices, default="path")
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    for module in ("rclpy", "panda3d"):
        if importlib.util.find_spec(module) is None:
            raise ModuleNotFoundError(name=module)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it also cleans up
    began = time.monotonic()
    settings = _settings(args)
    page, config, map_file, video, truth, log = _claim(args.out)
    _write_config(settings, config)
    taught, pictures = _teach(settings, map_file)
    with closing(Simulation(settings)) as world:
        outline, lane_width, period = world.outline(), world.lane_width, world.period

    time_limit = 3 * len(taught) * period + 20
    scorer = Scorer(taught, lane_width, settings.vehicle.wheelbase, time_limit=time_limit)
    arguments = {"config": str(config), "map": str(map_file), "engage": "true"}
    filming = {"film": "true", "video": str(video)}
    try:
        with _bar(f"3/3 repeating ({args.weather})") as bar:
            moments = drive_in_lockstep(
                arguments | filming, scorer, truth, log, lambda share: bar.update(share - bar.n)
            )
    except NodeFailure as failure:
        print(f"dbv: {failure}; see {log}", file=sys.stderr)
        return 1

    score = scorer.score
    again = ["dbv", "launch", "sim", *(f"{name}:={value}" for name, value in arguments.items())]
    details = {
        "World": f"town {args.seed}, route {args.route}",
        "Camera": f"{settings.sim.width}x{settings.sim.height} at {settings.sim.rate:g} Hz",
        "Nodes": "simulator, localizer, planner, predictor, controller and video, in lockstep",
        "Pilot": settings.pilot,
        "Took": f"{time.monotonic() - began:.0f} s on this computer",
        "Drive it again": shlex.join(again),
    }
    report = Report(
        score=score,
        taught_weather=_TEACHING_WEATHER,
        weather=args.weather,
        taught_path=taught,
        driven_path=np.array([moment.pose for moment in moments]),
        period=period,
        outline=outline,
        lane_width=lane_width,
        taught_pictures=pictures,
        video=video.read_bytes(),
        details=details,
    )
    write_report(report, page)
    result = {
        "outcome": score.outcome,
        "completed": round(score.completed, 3),
        "rms_error_cm": round(100 * score.rms_error, 1),
        "max_error_cm": round(100 * score.max_error, 1),
        "report": str(page),
    }
    print_result(result, as_json=args.json)
    return 0 if score.outcome == "arrived" else 1


def _settings(args: argparse.Namespace) -> Settings:
    chosen = {f"sim.{name}": vars(args)[name] for name in ("weather", "seed", "route", "duration")}
    # Another trial than the teacher's, so the start, the trim and the noise differ too.
    fixed = {"sim.trial": 1, "sim.width": 480, "sim.height": 360}
    car = load_settings(share_folder() / "config" / "sim_small.yaml")
    return with_values(car, {**chosen, **fixed, "pilot": args.pilot, "start": "beginning"})


def _claim(folder: Path) -> list[Path]:
    """The output files, cleared of an earlier demo's. Nobody else's are overwritten."""
    paths = [folder.absolute() / name for name in _FILES]
    for path in paths:
        check_writable(path)
    ours = paths[1].exists() and paths[1].read_bytes().startswith(_CONFIG_HEADER.encode())
    for path in paths:
        if path.exists() and not ours:
            raise InputError(f"{path}: is there already, and not from a demo; choose another --out")
        path.unlink(missing_ok=True)
    return paths


def _write_config(settings: Settings, path: Path) -> None:
    values = {name: value_of(settings, name) for name in declarations()}
    changed = {name: v for name, v in values.items() if v != declarations()[name].default}
    with replacing(path) as scratch:
        scratch.write_text(_CONFIG_HEADER + yaml.safe_dump({"/**": {"ros__parameters": changed}}))


def _teach(settings: Settings, map_file: Path) -> tuple[Array, list[bytes]]:
    """The true path of the taught drive, and a few of its pictures."""
    teaching = with_values(settings, {"sim.weather": _TEACHING_WEATHER, "sim.trial": 0})
    with tempfile.TemporaryDirectory(prefix="dbv-demo-") as scratch:
        folder = Path(scratch, "taught")
        with _bar(f"1/3 teaching ({_TEACHING_WEATHER})") as bar:
            path = record_drive(teaching, folder, progress=lambda share: bar.update(share - bar.n))
            bar.update(1 - bar.n)
        with _bar("2/3 building the map") as bar:
            save_map(build_map([open_drive(folder, teaching)], teaching), map_file)
            bar.update(1)
        files = sorted(folder.glob("*.jpg"))
        return path, [files[n * len(files) // _PICTURES].read_bytes() for n in range(_PICTURES)]


def _bar(label: str) -> tqdm[Any]:
    return tqdm(total=1.0, desc=label, bar_format=_BAR, mininterval=0.5)
