"""The motor's polarity, dead band and speed curve, from short runs that a person starts."""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import Any

from drive_by_vision.cli.calibrate.dialogue import (
    Findings,
    choose,
    confirm,
    number,
    optional_number,
    say,
)
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.hardware.calibration.rig import Rig

_STEP = 10.0  # us between nudges
_WIDEST_DEAD_BAND = 200.0  # us
_LARGEST_RISE = 50.0  # us over the fastest run so far, so that a typing slip cannot launch the car
_SLOW_ERPM = 1500.0
_SLOWEST = 0.02  # m/s that counts as moving


def throttle(settings: Settings, args: argparse.Namespace) -> Findings:
    say(f"The car will drive straight for up to {args.run_time:g} s at a time. Ctrl-C stops it.")
    if not confirm("Is it on the ground, with 10 m clear ahead and 2 m behind?"):
        say("Skipped.")
        return
    start = _first_motion(settings, args.run_time)
    if start is None:
        say("Skipped.")
        return
    settings, moving = start
    # At once: whoever stops before a timed run must not be left with a car that drives backwards.
    yield {"servo.throttle_inverted": settings.servo.throttle_inverted}
    with Rig(settings) as rig:
        walk = _vesc_gain if settings.servo.protocol == "vesc" else _speed_curve
        yield from walk(rig, settings, moving, args.run_time)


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
        slow = max(_SLOW_ERPM, 1.2 * settings.servo.min_erpm)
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
