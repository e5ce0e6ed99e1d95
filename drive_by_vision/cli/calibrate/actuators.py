"""The steering's centre, polarity, ends and wheel angles, and then the throttle's speeds."""

from __future__ import annotations

import argparse
import math
from dataclasses import replace
from typing import Any

from drive_by_vision.cli.calibrate import wheels
from drive_by_vision.cli.dialogue import (
    Findings,
    ask,
    choose,
    confirm,
    number,
    optional_number,
    say,
)
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.settings.car import TRUE_SPEED, TRUE_STEERING
from drive_by_vision.core.settings.servo import FULL_THROTTLE, SENSORLESS_ERPM
from drive_by_vision.core.text import parse_number
from drive_by_vision.hardware.calibration.rig import Rig

_NUDGE = 10.0  # us
_LEAST_TRAVEL = 50.0  # us from the centre to an end
_FIRST_TURN = 150.0  # us; easy to see, and short of any end stop
_ANGLES = (0.06, 1.3)  # rad that a turning circle may mean
_HOW_TO_ADJUST = "Type + or - to nudge the pulse, +30 for a larger step, or a pulse. Enter accepts."
_STEP = 10.0  # us between nudges
_WIDEST_DEAD_BAND = 200.0  # us
_LARGEST_RISE = 50.0  # us over the fastest run so far, so that a typing slip cannot launch the car
_ERPM_STEPS = (1.0, 1.3, 1.7, 2.2, 2.9, 3.8)  # times servo.min_erpm
_SLOWEST = 0.02  # m/s that counts as moving


def steering(settings: Settings, args: argparse.Namespace) -> Findings:
    if settings.vehicle.is_differential:
        yield from wheels.wiring(settings, args)
        return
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
            yield angles | TRUE_STEERING  # in place of what an older map has estimated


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


def throttle(settings: Settings, args: argparse.Namespace) -> Findings:
    say(f"The car will drive straight for up to {args.run_time:g} s at a time. Ctrl-C stops it.")
    if not confirm("Is it on the ground, with 10 m clear ahead and 2 m behind?"):
        say("Skipped.")
        return
    if settings.servo.board.motor == "hbridge":
        say(f"Throttles count in us, as for an ESC. {FULL_THROTTLE:g} us is full power.")
    start = _first_motion(settings, args.run_time)
    if start is None:
        say("Skipped.")
        return
    settings, moving = start
    # At once: whoever stops before a timed run must not be left with a car that drives backwards.
    yield {"servo.throttle_inverted": settings.servo.throttle_inverted}
    with Rig(settings) as rig:
        walk = _vesc_gain if settings.servo.protocol == "vesc" else _speed_curve
        yield from (one | TRUE_SPEED for one in walk(rig, settings, moving, args.run_time))


def _first_motion(settings: Settings, run_time: float) -> tuple[Settings, float] | None:
    """Settings with the right polarity, and the least throttle tried that moves the car."""
    for _ in range(2):
        with Rig(settings) as rig:
            direction, moving = _nudge_until_it_moves(rig, settings, min(run_time / 2, 0.7))
        if direction != "backwards":
            return (settings, moving) if direction == "forwards" else None
        say("Trying the other polarity.")
        servo = replace(settings.servo, throttle_inverted=not settings.servo.throttle_inverted)
        settings = replace(settings, servo=servo)
    raise InputError("the car went backwards with both polarities; check servo.throttle_neutral")


def _nudge_until_it_moves(rig: Rig, settings: Settings, seconds: float) -> tuple[str, float]:
    if not confirm(f"Nudge the motor for {seconds:g} s?"):
        return "quit", 0.0
    if settings.servo.protocol == "vesc":
        slow = max(SENSORLESS_ERPM, 1.2 * settings.servo.min_erpm)
        unit, throttles = "ERPM", [slow, 1.5 * slow, 2 * slow]
    else:
        most = min(_WIDEST_DEAD_BAND, _most_throttle(rig, settings) - _STEP)
        unit, throttles = "us", [_STEP * count for count in range(1, int(most / _STEP) + 1)]
    for throttle in throttles:
        rig.run(throttle, seconds)
        question = f"Did it move at {throttle:g} {unit}? `no` nudges harder."
        if (answer := choose(question, "no", "forwards", "backwards", "quit")) != "no":
            return answer, throttle
    raise InputError(
        "the car did not move; check the battery, that the ESC beeped as armed at "
        "servo.throttle_neutral, and try the other value of servo.throttle_inverted"
    )


def _speed_curve(rig: Rig, settings: Settings, moving: float, run_time: float) -> Findings:
    dead_band = moving - _STEP / 2
    speeds: list[float] = []
    throttles: list[float] = []
    say("Now time two to four throttles, from a crawl up to the fastest that you want to drive.")
    while (last := max(throttles, default=moving)) + 1 <= _most_throttle(rig, settings):
        most = min(last + _LARGEST_RISE, _most_throttle(rig, settings))
        question = f"Next throttle, from {last + 1:g} to {most:g} us (Enter finishes)"
        if (throttle := optional_number(question, last + 1, most)) is None:
            break
        if (speed := _timed_speed(rig, throttle, run_time)) is None:
            continue
        if speed < max(speeds, default=0.0) + 0.001:
            say("That is no faster than the last throttle, so it is left out.")
            continue
        speeds.append(speed)
        throttles.append(throttle)
        curve: dict[str, Any] = {
            "servo.dead_band": dead_band,
            "servo.curve_speeds": tuple(speeds),
            "servo.curve_throttles": tuple(throttles),
            # The bridge goes no faster than the curve, and the controller has to know.
            "vehicle.max_speed": min(speed, settings.vehicle.max_speed),
        }
        if 0 < settings.servo.brake <= dead_band:
            say("servo.brake lies within the dead band, where it does nothing; it becomes 0.")
            curve["servo.brake"] = 0.0
        yield curve
    if not speeds:
        say("Without a timed run, the dead band and the curve stay as they were.")


def _vesc_gain(rig: Rig, settings: Settings, moving: float, run_time: float) -> Findings:
    if speed := _timed_speed(rig, 2 * moving, run_time):
        gain = 2 * moving / speed
        yield {"servo.erpm_per_speed": gain, "vehicle.min_speed": settings.servo.min_erpm / gain}
        if steady := _slowest_steady_erpm(rig, settings, gain, run_time):
            yield {"servo.min_erpm": steady, "vehicle.min_speed": steady / gain}


def _slowest_steady_erpm(
    rig: Rig, settings: Settings, gain: float, run_time: float
) -> float | None:
    """A person judges it, since the VESC's own reading is a guess at such speeds."""
    say("A motor without sensors stutters when it turns slowly. Now find its slowest steady speed.")
    for erpm in (step * (settings.servo.min_erpm or SENSORLESS_ERPM) for step in _ERPM_STEPS):
        if erpm > gain * settings.vehicle.max_speed:
            break
        if not confirm(f"Drive at {erpm / gain:.2f} m/s for {run_time:g} s?"):
            return None
        rig.run(erpm, run_time)
        if confirm("Did it start at once, and roll smoothly?"):
            return erpm
    raise InputError("the car never rolled smoothly; run the motor detection in VESC Tool")


def _timed_speed(rig: Rig, throttle: float, run_time: float) -> float | None:
    """A short and a long run start and coast alike, so their difference is steady driving."""
    runs = []
    for seconds in (run_time / 2, run_time):
        if not confirm(f"Mark where the car stands. Drive for {seconds:g} s?"):
            return None
        lasted = rig.run(throttle, seconds)
        runs.append((lasted, number(f"It ran {lasted:.3f} s. Metres to where it stopped", 0, 100)))
    (short, near), (long, far) = runs
    if long <= short or far - near < _SLOWEST * (long - short):
        say("The longer run must go further, so these two are left out.")
        return None
    speed = (far - near) / (long - short)
    return speed if confirm(f"That is {speed:.2f} m/s. Keep it?") else None


def _most_throttle(rig: Rig, settings: Settings) -> float:
    (low, high), neutral = rig.pulse_range, settings.servo.throttle_neutral
    return min(neutral - max(low, 1000.0), min(high, 2000.0) - neutral)
