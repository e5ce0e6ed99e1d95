"""The steering's centre, polarity, ends and wheel angles. The motor stays at neutral."""

from __future__ import annotations

import argparse
import math
from typing import Any

from drive_by_vision.cli.calibrate.dialogue import (
    Findings,
    ask,
    choose,
    confirm,
    optional_number,
    say,
)
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.text import parse_number
from drive_by_vision.hardware.calibration.rig import Rig

_NUDGE = 10.0  # us
_LEAST_TRAVEL = 50.0  # us from the centre to an end
_FIRST_TURN = 150.0  # us; easy to see, and short of any end stop
_ANGLES = (0.06, 1.3)  # rad that a turning circle may mean
_HOW_TO_ADJUST = "Type + or - to nudge the pulse, +30 for a larger step, or a pulse. Enter accepts."


def steering(settings: Settings, args: argparse.Namespace) -> Findings:
    if not confirm("The front wheels will swing; the motor stays off. Are your hands clear?"):
        say("Skipped.")
        return
    with Rig(settings) as rig:
        centre, ends = _centre_and_ends(rig)
        # Angles measured for other ends no longer hold.
        yield {
            "servo.steering_centre": centre,
            **{f"servo.steering_{side}": pulse for side, pulse in ends.items()},
            **{f"servo.{side}_angle": 0.0 for side in ends},
        }
        if angles := _wheel_angles(rig, ends, settings.vehicle.wheelbase):
            yield angles


def _centre_and_ends(rig: Rig) -> tuple[float, dict[str, float]]:
    low, high = rig.pulse_range
    say(_HOW_TO_ADJUST)
    centre = _adjust(
        rig, "Make the car roll straight", rig.steering, low + _FIRST_TURN, high - _FIRST_TURN
    )
    rig.steering = centre + _FIRST_TURN
    longer = choose("Seen from behind the car, which way do the wheels point?", "left", "right")
    ends = {}
    for side in ("left", "right"):
        sign, stop = (1, high) if side == longer else (-1, low)
        ends[side] = _adjust(
            rig,
            f"Turn fully {side}, just short of where the servo strains",
            centre + sign * _FIRST_TURN,
            *sorted((centre + sign * _LEAST_TRAVEL, stop)),
        )
    rig.steering = centre
    return centre, ends


def _adjust(rig: Rig, aim: str, pulse: float, low: float, high: float) -> float:
    rig.steering = min(max(pulse, low), high)
    while answer := ask(f"{aim} (now {rig.steering:g} us)"):
        typed = {"+": _NUDGE, "-": -_NUDGE}.get(answer, parse_number(answer))
        if typed is None:
            say(_HOW_TO_ADJUST)
            continue
        if answer[0] in "+-":
            typed += rig.steering
        if low <= typed <= high:
            rig.steering = typed
        else:
            say(f"The pulse must stay from {low:g} to {high:g} us.")
    # A pulse that never reached the servo was not the one that was judged.
    rig.wait_until_ready()
    return rig.steering


def _wheel_angles(rig: Rig, ends: dict[str, float], wheelbase: float) -> dict[str, Any]:
    question = f"Distance between the axles in metres (Enter keeps {wheelbase:g})"
    wheelbase = optional_number(question, 0.02, 10) or wheelbase
    say("Push the car through half a circle, and measure how far the rear axle's middle moved.")
    widest, tightest = (2 * wheelbase / math.tan(angle) for angle in _ANGLES)
    angles = {}
    for side, pulse in ends.items():
        rig.steering = pulse
        question = f"Diameter of the {side} circle in metres (Enter skips)"
        if diameter := optional_number(question, tightest, widest):
            rig.wait_until_ready()
            angles[f"servo.{side}_angle"] = math.atan(2 * wheelbase / diameter)
    if angles:
        angles["vehicle.max_steering"] = min(angles.values())
    return {"vehicle.wheelbase": wheelbase, **angles}
