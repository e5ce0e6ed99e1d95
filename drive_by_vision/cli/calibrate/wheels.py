"""Which of a differential robot's motors is which, and which way round each is wired."""

from __future__ import annotations

import argparse
from dataclasses import replace

from drive_by_vision.cli.dialogue import Findings, choose, confirm, optional_number, say
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.settings.servo import FULL_THROTTLE
from drive_by_vision.hardware.calibration.rig import Rig

_THROTTLE = 0.4 * FULL_THROTTLE  # above a small gear motor's dead band


def wiring(settings: Settings, args: argparse.Namespace) -> Findings:
    if not confirm("Each wheel will turn by itself. Are both off the ground?"):
        say("Skipped.")
        return
    plain = replace(
        settings.servo, throttle_inverted=False, right_inverted=False, motors_swapped=False
    )
    with Rig(replace(settings, servo=plain)) as rig:
        seen = [_watch_one(rig, side, args.run_time / 2) for side in (-1, 1)]
    is_backwards = dict(seen)
    if len(is_backwards) < 2:
        raise InputError("the same wheel turned both times; check servo.motor_wiring")
    yield {
        "servo.motors_swapped": seen[0][0] == "right",
        "servo.throttle_inverted": is_backwards["left"],
        "servo.right_inverted": is_backwards["left"] != is_backwards["right"],
    }
    kept = settings.vehicle.wheelbase
    question = f"Distance between the wheels' middles in metres (Enter keeps {kept:g})"
    yield {"vehicle.wheelbase": optional_number(question, 0.02, 10) or kept}


def _watch_one(rig: Rig, side: int, seconds: float) -> tuple[str, bool]:
    """The wheel that turned, and whether it went backwards."""
    wheel = "again"
    while wheel == "again":
        rig.run(_THROTTLE / 2, seconds, turn=side * _THROTTLE / 2)
        question = "Seen from behind the robot, which wheel turned?"
        wheel = choose(question, "left", "right", "neither", "again")
    if wheel == "neither":
        raise InputError("no wheel turned; check the motors' battery, and servo.motor_wiring")
    way = choose("Which way would that drive the robot?", "forwards", "backwards")
    return wheel, way == "backwards"
