import shutil
from dataclasses import replace

import numpy as np
import pytest
import yaml
from forked_town import world_of
from pytest import approx
from unmeasured_car import CAMERA, changed

from drive_by_vision import Driver
from drive_by_vision.core.config import load_settings, with_values
from drive_by_vision.core.geometry import path_lengths
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.evaluation.trials import run_trial
from drive_by_vision.maps import open_map
from drive_by_vision.pipeline.settings import resolve_settings
from drive_by_vision.recordings import open_drive
from drive_by_vision.teach import teach
from drive_by_vision.teach.calibration import calibrate


def test_the_wheelbase_alone_gives_the_camera_and_the_length(unmeasured, dbv):
    camera, about = open_map(unmeasured.map).keyframe_map.rig.camera, dbv("info", unmeasured.map)
    true = {name: CAMERA[name] for name in ("height", "pitch", "hfov")}
    assert about["camera"] == approx(true, rel=0.04, abs=0.015)
    assert (camera.roll, camera.yaw) == approx((CAMERA["roll"], CAMERA["yaw"]), abs=0.02)
    assert camera.forward == approx(CAMERA["forward"], abs=0.03)
    assert camera.distortion_model == "equidistant"
    assert about["length_m"] == approx(path_lengths(unmeasured.path)[-1], rel=0.06)


def test_the_car_then_repeats_to_a_centimetre_in_other_light(unmeasured):
    driver = Driver.open(unmeasured.map, start="beginning")
    world = world_of(unmeasured.world, weather="overcast")
    score = run_trial(world, driver, unmeasured.path).score
    assert (score.outcome, score.rms_error < 0.01) == ("arrived", True)


def test_a_wrong_config_gives_way_in_teaching_and_again_in_repeating(unmeasured, caplog):
    wrong = {"camera.pitch": 1.0, "camera.hfov": 1.0, "camera.height": 2.0}
    stated = with_values(unmeasured.told, wrong)
    rig = calibrate([open_drive(unmeasured.drive)], stated)[0]
    for name, value in wrong.items():
        assert f"{name} is {value:g}, but the pictures show" in caplog.text
    assert (rig.camera.pitch, rig.camera.height) == approx((0.25, 0.2), abs=0.02)
    assert resolve_settings(stated, rig).camera == rig.camera
    remounted = resolve_settings(with_values(stated, {"camera.height": 0.3}), rig)
    assert remounted.camera == replace(rig.camera, height=0.3)


def test_a_right_config_stays_as_it_is(fork):
    rig = open_map(fork.map).keyframe_map.rig
    assert rig.camera == fork.settings.camera
    assert rig.calibration.estimates["camera.hfov"].value == approx(1.4, rel=0.03)
    assert rig.calibration.warnings == ()


def test_a_wrong_camera_info_gives_way_too(unmeasured, caplog):
    told = Intrinsics(320, 240, 400.0, 400.0, 159.5, 119.5)
    drive = replace(open_drive(unmeasured.drive), intrinsics=told)
    rig = calibrate([drive], unmeasured.told)[0]
    assert "contradict the recording's CameraInfo" in caplog.text
    settings = resolve_settings(unmeasured.told, rig)
    assert rig.lens_for(settings, 320, 240, told).hfov == approx(CAMERA["hfov"], rel=0.04)
    assert rig.lens_for(settings, 320, 240, replace(told, fx=180.0)).fx == 180


def test_a_drive_without_turns_says_what_to_drive(unmeasured, caplog):
    straight = int(np.argmax(np.abs(unmeasured.path[:, 2] - unmeasured.path[0, 2]) > 0.15))
    drive = changed(unmeasured.drive, lambda frame: 28 < frame.index < straight - 6 and frame)
    rig = calibrate([drive], unmeasured.told)[0]
    assert "too few turns" in caplog.text and "drive a bend each way" in caplog.text
    assert rig.sees_ground and not rig.lens_is_known


@pytest.mark.parametrize("top_speed", [1.0, 3.0])
def test_a_throttle_gives_one_map_whatever_the_top_speed(unmeasured, top_speed, caplog):
    drive = changed(
        unmeasured.drive,
        lambda one: replace(one, speed=one.speed / 2 * top_speed),
        speed_is_pedal=True,
    )
    rig, paths = calibrate([drive], unmeasured.told)
    length = path_lengths(np.array([frame.pose for frame in paths[drive].frames.values()]))[-1]
    assert length == approx(path_lengths(unmeasured.path)[-1], rel=0.12)
    assert "its metres may be a third off" in caplog.text
    assert rig.vehicle.speed_gain == approx(max(2 / top_speed, 0.75), rel=0.15)


def test_it_can_be_turned_off(unmeasured):
    stated = with_values(unmeasured.told, {"mapping.calibrate": False, "camera.pitch": 1.0})
    rig, paths = calibrate([open_drive(unmeasured.drive)], stated)
    assert (rig.camera, paths) == (stated.camera, {})


def test_the_estimates_go_into_a_config(unmeasured, dbv, tmp_path):
    config = tmp_path / "car.yaml"
    config.write_text("# mine\n" + yaml.dump({"/**": {"ros__parameters": {"laps": 1}}}))
    dbv("calibrate", "estimates", "--config", config, "--from", unmeasured.map)
    assert load_settings(config).camera == open_map(unmeasured.map).keyframe_map.rig.camera
    assert config.read_text().startswith("# mine")
    assert "go together" in dbv.refusal("calibrate", "estimates", "--config", config)


def test_a_drive_is_added_to_a_calibrated_map_with_the_same_wrong_config(unmeasured, dbv, tmp_path):
    config, path = tmp_path / "car.yaml", shutil.copy(unmeasured.map, tmp_path)
    config.write_text(yaml.dump({"/**": {"ros__parameters": {"vehicle.wheelbase": 0.26}}}))
    before = dbv("info", path)
    after = dbv(
        "teach", unmeasured.drive, "--map", path, "--add", "--no-landmarks", "--config", config
    )
    assert after["camera"] == before["camera"]
    assert after["places"] <= before["places"] + 3 < after["keyframes"]


def test_real_laps_through_a_fisheye_become_one_loop(real_data):
    settings = with_values(load_settings(None), {"vehicle.wheelbase": 0.18})
    drive = changed(real_data / "two_days/hall/day1", lambda frame: frame.index < 520 and frame)
    taught = teach([drive], settings, landmarks=False)
    assert taught.measures_pose and len(taught.lap) > 0.85 * len(taught.places)
    assert len(taught.places) < 0.6 * len(taught.keyframes)
