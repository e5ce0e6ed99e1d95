from contextlib import closing

import cv2
import numpy as np
import pytest

from drive_by_vision.core.config import with_values
from drive_by_vision.core.geometry import Pose
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.sim import Simulation
from drive_by_vision.sim.terrain import Hills
from drive_by_vision.vision.view import Rectifier, View


def picture_in(settings, steering=0.0):
    with closing(Simulation(settings)) as world:
        for _ in range(12):
            world.step(1.5, steering)
        return cv2.cvtColor(world.image(), cv2.COLOR_BGR2GRAY)


def detail_of(picture):
    return np.abs(cv2.Sobel(cv2.blur(picture, (3, 3)), cv2.CV_32F, 1, 0)).mean()


def test_a_hill_has_its_slope_and_its_triangles_follow_it():
    hills, flat = Hills(0.1), np.zeros((1, 3, 9))
    flat[0, :, :2] = (-70, 0), (80, 0), (10, 50)
    corners = hills.under(flat)[..., :3]
    middles = corners.mean(axis=1)
    assert middles[:, 2] == pytest.approx(hills.height(middles[:, 0]))
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, 2] / 2
    assert areas.sum() == pytest.approx(150 * 50 / 2) and (areas >= 0).all()
    pitches = [hills.stance(Pose(x), 2.6)[1] for x in range(120)]
    assert (min(pitches), max(pitches)) == pytest.approx((-0.1, 0.1), abs=1e-3)


@pytest.mark.slow
def test_a_fisheye_s_picture_rectifies_to_the_pinhole_s(sim_settings):
    pinhole = sim_settings()
    fisheye = with_values(
        pinhole, {"camera.distortion_model": "equidistant", "camera.distortion": [0.03]}
    )
    lenses = [Intrinsics.from_settings(one.camera, 160, 120) for one in (pinhole, fisheye)]
    raw = [picture_in(one) for one in (pinhole, fisheye)]
    straight = [
        Rectifier(lens, View.of(lenses[0]))(one) for lens, one in zip(lenses, raw, strict=True)
    ]
    assert cv2.absdiff(*straight).mean() < 0.4 * cv2.absdiff(*raw).mean()


@pytest.mark.slow
def test_a_plain_floor_is_bare_a_shiny_one_mirrors_and_a_turn_blurs(sim_settings):
    usual, plain, shiny = (
        picture_in(sim_settings(floor=one)) for one in ("textured", "plain", "shiny")
    )
    assert detail_of(plain[90:]) < 0.8 * detail_of(usual[90:])
    assert cv2.absdiff(plain, shiny)[65:].mean() > 3 * cv2.absdiff(plain, shiny)[:40].mean()
    sharp, blurred = (picture_in(sim_settings(exposure=one), 0.4) for one in (0.0, 0.03))
    assert detail_of(blurred) < 0.75 * detail_of(sharp)
