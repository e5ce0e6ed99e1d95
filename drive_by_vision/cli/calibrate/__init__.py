"""Measure a car's steering, throttle, lens and camera mounting, and write them to its config.

Nothing moves before you say so, and Ctrl-C gives neutral at once. Each finished step is saved;
the config keeps its other keys and its comments.

examples:
  dbv calibrate --config car.yaml
  dbv calibrate intrinsics --config car.yaml --pictures board.mp4
  dbv calibrate estimates --config car.yaml --from yard.dbvmap
"""

from __future__ import annotations

import argparse
import re
import signal
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from drive_by_vision.cli.calibrate import actuators, camera, estimates
from drive_by_vision.cli.dialogue import say
from drive_by_vision.cli.flags import add_json_flag, print_result
from drive_by_vision.core.config import with_values
from drive_by_vision.core.errors import InputError
from drive_by_vision.hardware import ServoBridge
from drive_by_vision.hardware.calibration.config_file import (
    check_editable,
    rounded,
    save_settings,
    settings_in,
)
from drive_by_vision.hardware.calibration.rig import LONGEST_RUN

# Each step yields settings as soon as it is sure of them.
_STEPS = {
    "steering": actuators.steering,
    "throttle": actuators.throttle,
    "intrinsics": camera.intrinsics,
    "mounting": camera.mounting,
    "estimates": estimates.from_teaching,
}
_STEPS_THAT_MOVE = ("steering", "throttle")
# Ctrl-Z is among them: a suspended process would leave the last throttle in force.
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "step",
        nargs="?",
        choices=[*_STEPS, "all"],
        default="all",
        help="(default: all but `estimates`, in order)",
    )
    parser.add_argument("--config", type=Path, required=True, help="the parameter file to update")
    parser.add_argument(
        "--run-time",
        type=_run_time,
        default=2.0,
        metavar="SECONDS",
        help=f"the longest that the motor runs at a time (default 2, at most {LONGEST_RUN:g})",
    )
    parser.add_argument(
        "--pictures",
        metavar="SOURCE",
        help="for intrinsics: a device, stream URL, video or folder (default: source.device)",
    )
    parser.add_argument(
        "--ground-pictures",
        metavar="SOURCE",
        help="for mounting: the same, or one picture, of the board on the ground",
    )
    parser.add_argument(
        "--corners",
        type=_corners,
        default=(9, 6),
        metavar="COLUMNSxROWS",
        help="the checkerboard's inner corners (default 9x6, which is 10 by 7 squares)",
    )
    parser.add_argument(
        "--lens",
        choices=["auto", "pinhole", "fisheye"],
        default="auto",
        help="the lens model (default: whichever fits better)",
    )
    parser.add_argument(
        "--from",
        dest="source",
        type=Path,
        metavar="PATH",
        help="for estimates: a map, or a drive to estimate the camera and the car from",
    )
    add_json_flag(parser)


def run(args: argparse.Namespace) -> None:
    steps = list(_STEPS)[:-1] if args.step == "all" else [args.step]
    if bool(args.source) != (args.step == "estimates"):
        raise InputError("`estimates` and --from MAP go together")
    check_editable(args.config)
    if steps[0] in _STEPS_THAT_MOVE and not args.config.exists():
        raise InputError(f"{args.config}: no such file; `dbv init` writes one for your car")
    if args.step == "mounting":
        args.ground_pictures = args.ground_pictures or args.pictures
    saved: dict[str, Any] = {}
    with _signals_interrupt():
        for step in steps:
            settings = settings_in(args.config)
            say(f"\n== {step.capitalize()} ==")
            if step in _STEPS_THAT_MOVE:
                say(f"Board: {settings.servo.protocol} on {settings.servo.port}")
            for values in _STEPS[step](settings, args):
                _save(args.config, values, moves=step in _STEPS_THAT_MOVE)
                saved.update({name: rounded(value) for name, value in values.items()})
    if args.json:
        print_result(saved, as_json=True)
    else:
        print(_listed(saved) if saved else "Nothing was changed.")


def _save(config: Path, values: Mapping[str, Any], *, moves: bool) -> None:
    try:
        changed = with_values(settings_in(config), {n: rounded(v) for n, v in values.items()})
        if moves:
            ServoBridge(changed)  # refuses settings that contradict each other
        save_settings(config, values)
    except InputError:
        say(f"Measured, but not saved:\n{_listed(values)}")
        raise
    say(f"Saved to {config}.")


def _listed(values: Mapping[str, Any]) -> str:
    return "\n".join(f"{name}: {rounded(value)}" for name, value in values.items())


@contextmanager
def _signals_interrupt() -> Iterator[None]:
    def interrupt(*_: object) -> None:
        # A second signal must not break into the sending of neutral.
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    before = {number: signal.signal(number, interrupt) for number in _STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _run_time(text: str) -> float:
    if not re.fullmatch(r"\d*\.?\d+", text) or not 0.2 <= float(text) <= LONGEST_RUN:
        raise argparse.ArgumentTypeError(f"must be from 0.2 to {LONGEST_RUN:g} seconds")
    return float(text)


def _corners(text: str) -> tuple[int, int]:
    counts = re.fullmatch(r"(\d{1,2})[xX](\d{1,2})", text)
    if not counts or not all(3 <= int(count) <= 20 for count in counts.groups()):
        raise argparse.ArgumentTypeError("must be like 9x6, with each count from 3 to 20")
    return int(counts[1]), int(counts[2])
