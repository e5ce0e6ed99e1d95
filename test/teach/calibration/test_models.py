"""The lens and the car as the fits see them, against OpenCV and the filter's own actuators."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from drive_by_vision.core.actuators import Actuators
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.core.settings import Settings, VehicleSettings
from drive_by_vision.recordings import Frame
from drive_by_vision.teach.calibration.bundle import Motion
from drive_by_vision.teach.calibration.camera_model import CameraModel
from drive_by_vision.teach.calibration.dynamics import Scale, fit_dynamics
from drive_by_vision.teach.calibration.signals import Signals, over_legs
from drive_by_vision.vision.view import rays_through

PINHOLE = Intrinsics(320, 240, 190.0, 190.0, 162.0, 118.0)
LENSES = {
    "pinhole": PINHOLE,
    "barrel": replace(PINHOLE, distortion=(-0.2, 0.04)),
    "squashed fisheye": replace(PINHOLE, fy=240.0, distortion=(0.02,), model="equidistant"),
}


@pytest.mark.parametrize("lens", LENSES.values(), ids=LENSES)
def test_a_lens_keeps_its_rays_through_the_model_and_back(lens):
    pixels = np.random.default_rng(0).uniform((20, 20), (300, 220), (50, 2))
    model, centred = CameraModel.of(lens), (pixels - (159.5, 119.5)) / 320
    rays = model.rays(centred)
    assert rays[:, :2] / rays[:, 2:] == approx(rays_through(pixels, lens), abs=0.005)
    assert rays_through(pixels, model.lens(320, 240)) == approx(
        rays_through(pixels, lens), abs=0.005
    )
    assert model.project(3 * rays) == approx(centred, abs=1e-6)
    nudged = np.transpose(model.misses(model.rays(centred + 0.002), centred))
    assert nudged == approx(0.002, abs=5e-5)


def test_the_fit_finds_each_side_s_gain_the_trim_the_play_and_the_delay():
    worn = VehicleSettings(
        steering_gain_left=0.9, steering_gain_right=0.7, steering_trim=0.03, steering_play=0.04
    )
    random, wheels, late = np.random.default_rng(0), Actuators(worn), 3
    steerings = np.repeat(random.uniform(-0.4, 0.4, 100), 6)
    steps = [(0.0, 0.0)]
    for number in range(len(steerings) - 1):
        wheels.command(*((1.0, steerings[number - late]) if number >= late else (0.0, 0.0)))
        parts = [wheels.advance(0.01) for _ in range(5)]
        steps.append(np.sum([(way, way * np.tan(angle) / 0.26) for way, angle in parts], axis=0))
    frames = [Frame(n, 0.05 * n, np.zeros(0), 1.0, one) for n, one in enumerate(steerings)]
    views = np.arange(8, 590, 4)[:, None] + np.arange(5)
    lengths, turns = (over_legs(column, views) for column in np.transpose(steps))
    turns += random.normal(0, 0.002, turns.shape)
    ones = np.ones(len(views))
    seen = Motion(turns, lengths / lengths.sum(axis=1, keepdims=True), ones, 50 * ones)
    signals = Signals.of(frames, "commands", Settings())
    car, _ = fit_dynamics(signals, views, seen, np.nan * ones, Scale(1.0, 0.01), VehicleSettings())
    assert car.gains == approx((0.9, 0.7), abs=0.04)
    assert (car.trim, car.play) == approx((0.03, 0.04), abs=0.01)
    assert car.delay == approx(0.15, abs=0.02)
