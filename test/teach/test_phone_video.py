"""A shaky video, filmed higher up and through another lens, teaches the simulated car."""

import json
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from phone_film import film

from drive_by_vision import Driver
from drive_by_vision.cli import main
from drive_by_vision.core.config import load_settings, with_values
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.geometry import path_lengths
from drive_by_vision.core.settings import Settings
from drive_by_vision.evaluation.trials import run_trial
from drive_by_vision.maps import open_map

pytestmark = pytest.mark.slow

SMALL_CAR = Path(__file__).resolve().parents[2] / "config" / "sim_small.yaml"


@pytest.fixture(scope="module")
def filmed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("filmed")
    route = {"sim.seed": 2003, "sim.duration": 4, "start": "beginning"}
    car = with_values(load_settings(SMALL_CAR), route)
    stated = {"camera.height": 0.28, "camera.hfov": 1.25}
    unstated = {"camera.pitch": 0.22, "sim.width": 384, "sim.height": 216, "sim.rate": 15}
    video, config, path = (folder / name for name in ("phone.mp4", "phone.yaml", "map.dbvmap"))
    truth, _ = film(with_values(car, stated | unstated), video, shake=1.0)
    config.write_text(json.dumps(stated))
    assert main(["teach", str(video), f"--map={path}", f"--config={config}"]) == 0
    return SimpleNamespace(car=car, map=open_map(path).keyframe_map, truth=truth)


def test_the_map_has_the_true_length_and_pitch(filmed):
    length = filmed.map.describe()["length_m"]
    assert length == pytest.approx(path_lengths(filmed.truth)[-1], rel=0.03)
    assert filmed.map.rig.camera.pitch == pytest.approx(0.22, abs=0.02)


def test_the_car_drives_it_with_its_own_camera(filmed):
    driver = Driver(filmed.map, replace(filmed.car, sim=Settings().sim))
    world = with_values(filmed.car, {"sim.trial": 1, "sim.weather": "overcast"})
    score = run_trial(world, driver, filmed.truth).score
    assert score.outcome == "arrived" and score.rms_error < 0.02


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"camera.height": 0.05}, "times the height"),
        ({"camera.forward": 0.5}, "camera.forward"),
        ({"camera.hfov": 0.6}, "sees only"),
        ({"camera.pitch": -0.5}, "sees only"),
    ],
)
def test_a_camera_too_unlike_the_phone_is_refused(filmed, change, words):
    with pytest.raises(InputError, match=words):
        Driver(filmed.map, with_values(filmed.car, change)).step(np.zeros((240, 320), "u1"), 0.0)
