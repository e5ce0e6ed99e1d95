"""The Gist, its forest, and the pilot that needs no map."""

import csv

import cv2
import numpy as np
import pytest
import torch
from forked_town import CONFIG, commands_over, simulated
from sklearn.ensemble import RandomForestRegressor

from drive_by_vision import Driver, InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.recordings import open_drive
from drive_by_vision.training.pilots.gist import Forest
from drive_by_vision.training.pilots.steering_dataset import read_steering_dataset
from drive_by_vision.vision.gist import gist


def first_picture(forest):
    return cv2.imread(str(forest.parent / "1" / "000020.jpg"))


def test_stripes_light_up_their_own_scale_orientation_and_place():
    rows = np.indices((128, 128))[0]
    picture = np.full((128, 128), 100.0)
    picture[:48, 80:] += 40 * np.sin(2 * np.pi * rows / 8)[:48, 80:]
    bright, dim = (gist((gain * picture).astype(np.uint8)) for gain in (1.6, 0.8))
    scale, orientation, row, column = np.unravel_index(bright.argmax(), (4, 8, 8, 8))
    assert (scale, orientation) == (1, 4) and row < 3 and column > 4
    assert np.linalg.norm(bright - dim) < 0.1 * np.linalg.norm(bright)


def test_the_graph_is_the_forest_and_its_medoid_keeps_to_one_mode():
    random = np.random.default_rng(0)
    inputs = random.random((400, 5), np.float32)
    answers = np.where(inputs[:, 3] > 0.5, 1.0, 0.0) * (random.random(400) < 0.8)
    fitted = RandomForestRegressor(20, max_depth=2, random_state=0).fit(inputs, answers)
    picture = np.array([0.5, 0.5, 0.5, 0.9, 0.5], np.float32)
    (medoid, mean), activation = Forest(fitted, inputs, answers)(torch.tensor(picture))
    assert medoid == 1 and 0.6 < mean < 0.95
    assert mean.item() == pytest.approx(fitted.predict([picture])[0])
    assert activation.argmax() == 3 and activation.sum().item() == pytest.approx(1)


def test_the_nudged_expert_records_what_it_wanted(forest):
    with (forest.parent / "1" / "frames.csv").open() as file:
        told, wanted = np.array(
            [(row["steering"], row["correction"]) for row in csv.DictReader(file)], float
        ).T
    nudges = told - wanted
    assert 0.2 < np.mean(nudges != 0) < 0.8
    assert np.corrcoef(nudges[:-3], wanted[3:] - wanted[:-3])[0, 1] < -0.2


def test_trained_on_the_p_it_laps_the_o_in_another_room(forest, dbv):
    score = dbv("eval", "laps", "--model", forest, "--laps", 1, "--seed", 9, "--trial", 9)
    assert score["outcome"] == "finished" and score["mean_error_m"] < 0.06


def test_it_learns_a_real_tub(real_data, dbv, tmp_path):
    tub, model = real_data / "donkey/warehouse_v2", tmp_path / "a.onnx"
    dbv("train", "gist", tub, "--part", 0, 0.5, "--out", model, "--examples", 400)
    picture = ("--activation", tmp_path / "a.png")
    score = dbv("eval", "steering", tub, "--part", 0.5, 0.7, "--model", model, *picture)
    assert score["frames"] == 200 and score["mae"] < 0.5 * score["mae_of_constant"]
    blue, _, red = cv2.split(cv2.imread(str(picture[1])))
    assert red.mean() > blue.mean() + 10

    # A tub holds shares of full lock, so another limit changes no error.
    (tmp_path / "a.yaml").write_text(
        "/**:\n  ros__parameters:\n    vehicle:\n      max_steering: 0.3\n"
    )
    words = ("--part", 0.5, 0.7, "--model", model, "--config", tmp_path / "a.yaml")
    again = dbv("eval", "steering", tub, *words)
    assert again["mae"] == score["mae"]


def test_a_drive_that_never_steers_is_warned_of(real_data, caplog):
    read_steering_dataset([open_drive(real_data / "donkey/excerpt_v1")], Settings())
    assert "the steering never changes" in caplog.text


def test_a_covered_or_frozen_camera_stops_the_car(forest):
    driver, picture = Driver.open(pilot="gist", pilot_model=forest), first_picture(forest)
    assert driver.step(picture, 0.0).speed > 0
    frozen = [driver.step(picture, 0.05 * step) for step in range(1, 6)][-1]
    assert frozen.speed == 0 and "frozen" in frozen.reason
    assert driver.step(picture[:, ::-1], 0.3).speed > 0
    covered = driver.step(np.zeros_like(picture), 0.35)
    assert covered.speed == 0 and "blank" in covered.reason
    with pytest.raises(InputError, match="trained on pictures of 160 x 120"):
        driver.step(picture[:80], 0.4)


def test_a_goal_that_needs_a_map_stops_the_car(forest):
    driver, picture = Driver.open(pilot="gist", pilot_model=forest), first_picture(forest)
    with pytest.raises(InputError, match="needs a map"):
        driver.send_to("gate")
    assert "needs a map" in driver.step(picture, 0.0).reason
    driver.send_to(None)
    assert driver.step(picture[:, ::-1], 0.05).speed > 0


def test_with_a_map_it_drives_only_where_the_place_is_known(forest, fork):
    for seed, drives in ((2, True), (3, False)):
        driver = Driver.open(fork.map, CONFIG, pilot="gist", pilot_model=forest)
        with simulated(fork.worlds[0], seed=seed) as world:
            assert any(command.speed for command in commands_over(0.5, driver, world)) == drives


def test_what_needs_a_map_or_a_model_is_refused(forest, real_data, dbv, tmp_path):
    mapless = {"pilot": "gist", "pilot_model": forest}
    for options, cause in (
        ({}, "the path pilot needs one"),
        ({"pilot": "gist"}, "needs a model"),
        (mapless | {"goal": "gate"}, "`goal` needs a map"),
        (mapless | {"laps": 3}, "`laps` needs a map"),
    ):
        with pytest.raises(InputError, match=cause):
            Driver.open(**options)
    walk, out = real_data / "gardens_point/day_left", ("--out", tmp_path / "a.onnx")
    assert "no speed and steering" in dbv.refusal("train", "gist", walk, *out)
    assert "no steering" in dbv.refusal("eval", "steering", walk, "--model", forest)
    assert "rising shares" in dbv.refusal("train", "gist", walk, *out, "--part", 0.7, 0.3)
    assert "needs a map" in dbv.refusal(
        "launch", "autonomous", "pilot:=gist", f"pilot_model:={forest}"
    )
