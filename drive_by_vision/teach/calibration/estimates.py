"""From a study to the rig: which stated values stand, which give way, and what the user is told."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from drive_by_vision.core.config import declarations, value_of, with_values
from drive_by_vision.core.settings import LENS, Settings
from drive_by_vision.maps.odometer import has_steering, motion_of
from drive_by_vision.maps.rig import Calibration, Estimate, Rig
from drive_by_vision.teach.calibration.camera_fit import CameraFit
from drive_by_vision.teach.calibration.study import Study

SURE_FOCAL = 0.04  # deviation of its logarithm
_ADVICE = "drive a bend each way, of a quarter turn or more"
# Differences that the filter learns in a moment, so that what was stated or is usual is kept.
_HARMLESS = {
    "vehicle.speed_gain": 0.12,
    "vehicle.speed_lag": 0.08,
    "vehicle.steering_gain_left": 0.06,
    "vehicle.steering_gain_right": 0.06,
    "vehicle.steering_trim": 0.03,
    "vehicle.steering_play": 0.012,
    "vehicle.steering_lag": 0.03,
    "vehicle.delay": 0.04,
}
_LEAST_GAIN = 0.75
_SAME_HEIGHT, _SAME_FORWARD = 0.05, 0.12  # share, and wheelbases


def with_lens(rig: Rig, fit: CameraFit, settings: Settings) -> Rig:
    """For a film, whose mounting changes from picture to picture."""
    return _calibrated(rig, fit, settings, {}, {}, "", [])


def with_study(rig: Rig, study: Study, settings: Settings) -> Rig:
    fit, car, spread = study.camera, study.dynamics, study.deviations
    drive, wheelbase = study.check.drive, rig.vehicle.wheelbase
    found = {
        f"camera.{name}": Estimate(getattr(fit.model, name), getattr(fit.deviations, name))
        for name in ("pitch", "roll", "yaw")
    }
    harmless = dict.fromkeys(found, -math.inf) | _HARMLESS
    warnings = list(study.warnings)
    if study.height:
        height, deviation = study.height
        found["camera.height"] = Estimate(height, height * deviation)
        harmless["camera.height"] = _SAME_HEIGHT * height if rig.sees_ground else -math.inf
        # Tyres that slip move the point that the car turns about, but not beyond the front axle.
        forward = min(max(study.forward[0], -wheelbase), 2 * wheelbase)
        found["camera.forward"] = Estimate(forward, study.forward[1])
        is_stated = settings.is_set("camera.forward")
        harmless["camera.forward"] = _SAME_FORWARD * wheelbase if is_stated else -math.inf
        if not is_stated and study.forward[1] > 0.3 * wheelbase:
            found["camera.forward"] = Estimate(0.75 * wheelbase, 0.5 * wheelbase)
    if motion_of(drive) != "odometry":
        gain = 1.0 if study.check.has_wrong_unit else math.exp(car.log_scale)
        found["vehicle.speed_gain"] = Estimate(gain, gain * spread.log_scale)
    if motion_of(drive) != "odometry" or (rig.vehicle.is_differential and has_steering(drive)):
        found["vehicle.speed_lag"] = Estimate(car.speed_lag, spread.speed_lag)
        if car.speed_lag < rig.vehicle.speed_lag:  # stopping distances rest on it
            harmless["vehicle.speed_lag"] = math.inf
    if has_steering(drive):
        for side, gain in zip(("left", "right"), car.gains, strict=True):
            deviation = gain * spread.lopsided  # that of the scale is shared by all lengths
            found[f"vehicle.steering_gain_{side}"] = Estimate(gain, deviation)
        found["vehicle.steering_trim"] = Estimate(car.trim, spread.trim)
        if not rig.vehicle.is_differential:
            found["vehicle.steering_play"] = Estimate(car.play, spread.play)
            found["vehicle.steering_lag"] = Estimate(car.steering_lag, spread.steering_lag)
        found["vehicle.delay"] = Estimate(max(car.delay, 0.0), spread.delay)

    scale = "speed" if motion_of(drive) != "pedal" else "camera.height"
    if scale != "speed" and not (rig.sees_ground and study.height):
        scale = "steering" if spread.log_scale < 0.25 else "guess"
        source = "vehicle.max_steering" if scale == "steering" else "a usual camera height"
        warnings.append(
            f"a throttle does not tell distances, so the map's scale comes from {source}. The car "
            "can drive by it, but its metres may be a third off; camera.height would fix them"
        )
    if study.check.twist_is_angle:
        rig = replace(rig, vehicle=replace(rig.vehicle, twist_is_angle=True))
    return _calibrated(rig, fit, settings, found, harmless, scale, warnings)


def _calibrated(
    rig: Rig,
    fit: CameraFit,
    settings: Settings,
    found: dict[str, Estimate],
    harmless: dict[str, float],
    scale: str,
    warnings: list[str],
) -> Rig:
    values: dict[str, Any] = {
        name: round(float(value), 4)
        for name, (value, deviation) in found.items()
        if abs(value - value_of(settings, name)) > max(harmless[name], 2 * deviation)
        or harmless[name] < 0
    }
    if (gain := values.get("vehicle.speed_gain", 1)) < _LEAST_GAIN and not settings.is_set(
        "vehicle.speed_gain"
    ):
        # If the number was no command of this car's, a car that takes true speeds would race.
        values["vehicle.speed_gain"] = _LEAST_GAIN
        warnings += [
            f"the car went at {gain:.2f} of the recorded speed, and will repeat more slowly than "
            "it was taught; if it takes its commands as they were recorded, set "
            f"vehicle.speed_gain: {gain:.2f}"
        ] * (gain < _LEAST_GAIN * 0.65)
    lens = rig.lens if fit.keeps_lens else fit.model.lens(rig.lens.width, rig.lens.height)
    hfov = lens.hfov
    seen = 2 * math.atan(0.5 / math.exp(fit.estimate.log_focal))
    found = {"camera.hfov": Estimate(seen, math.sin(seen) * fit.deviations.log_focal)} | found
    if not fit.keeps_lens:
        centre = round(fit.model.centre_x, 4), round(fit.model.centre_y, 4)
        values |= zip(LENS, (round(hfov, 4), *centre, lens.model, lens.distortion), strict=True)
    is_sure = fit.deviations.log_focal < SURE_FOCAL
    if not (is_sure or rig.lens_is_known):
        warnings.append(f"too few turns to tell the focal length, which is guessed; {_ADVICE}")

    overruled = {name: value_of(settings, name) for name in values if settings.is_set(name)}
    for name, stated in overruled.items():
        if (
            name in found
            and (name, stated) != ("camera.height", 0)
            and abs(values[name] - stated) > _worth_a_warning(name, stated)
        ):
            warnings.append(
                f"{name} is {stated:g}, but the pictures show {values[name]:.3g}, which is used"
            )
    is_told = rig.lens_is_known and not settings.knows_lens
    if is_told and not fit.keeps_lens:
        warnings.append(
            f"the pictures contradict the recording's CameraInfo, with a field of view of "
            f"{rig.lens.hfov:.2f} rad; the lens that they show is used, with {hfov:.2f} rad"
        )
    for name in found.keys() & {"camera.pitch", "camera.roll", "camera.yaw"}:
        found[name] = found[name]._replace(value=getattr(fit.estimate, name.partition(".")[2]))
    calibration = Calibration(
        {name: Estimate(*(round(float(one), 4) for one in both)) for name, both in found.items()},
        overruled,
        None if fit.keeps_lens else rig.lens,
        scale,
        tuple(warnings),
    )
    car = with_values(Settings(vehicle=rig.vehicle, camera=rig.camera), _within_bounds(values))
    return Rig(
        car.vehicle, car.camera, lens, is_sure or rig.lens_is_known, rig.is_filmed, calibration
    )


def _within_bounds(values: dict[str, Any]) -> dict[str, Any]:
    bounds = {name: declarations()[name].bounds for name in values}
    return values | {
        name: min(max(values[name], ends[0]), ends[1]) for name, ends in bounds.items() if ends
    }


def _worth_a_warning(name: str, stated: float) -> float:
    """More than a rough measurement is off."""
    return {"camera.hfov": 0.1 * stated, "camera.height": 0.15 * stated}.get(
        name, 0.05 + 0.3 * abs(stated)
    )
