"""Real pictures of KITTI, with nothing but the camera's height to give their motion."""

import json
import shutil
from dataclasses import replace

import cv2
import numpy as np
import pytest

from drive_by_vision.core.geometry import path_lengths
from drive_by_vision.core.settings import CameraSettings
from drive_by_vision.evaluation.recorded import score_trail
from drive_by_vision.maps import open_map
from drive_by_vision.recordings import open_drive
from drive_by_vision.teach.filmed.stabilization import axle_poses
from drive_by_vision.teach.filmed.trail import Piece, find_trail

HEIGHT = 1.65


@pytest.fixture(scope="module")
def kitti(real_data):
    return real_data / "kitti/00_start"


@pytest.fixture(scope="module")
def frames(kitti):
    return list(open_drive(kitti))


def trail_of(kitti, frames):
    blind = [replace(frame, index=index, pose=None) for index, frame in enumerate(frames)]
    return find_trail(blind, open_drive(kitti).intrinsics, HEIGHT)


def teach(dbv, kitti, folder, images, height=HEIGHT):
    (folder / "image_0").mkdir()
    shutil.copy(kitti / "calib.txt", folder)
    for number, image in enumerate(images):
        cv2.imwrite(str(folder / f"image_0/{number:06d}.jpg"), image)
    car = {"vehicle.wheelbase": 2.7, "vehicle.max_speed": 10, "camera.forward": 1.1}
    (folder / "car.yaml").write_text(json.dumps(car | {"camera.height": height}))
    path = folder / "street.dbvmap"
    dbv("teach", folder, "--map", path, "--config", folder / "car.yaml", "--no-landmarks")
    return open_map(path).keyframe_map


def test_the_path_is_within_three_percent_of_the_distance(dbv, kitti):
    score = dbv("eval", "motion", kitti, "--camera-height", HEIGHT)
    assert (score["scored_frames"], round(score["distance_m"])) == (151, 110)
    assert score["largest_error_share"] < 0.03 and abs(score["length_error_share"]) < 0.03


def test_the_scale_comes_from_the_height_and_not_from_the_poses(dbv, kitti):
    score = dbv("eval", "motion", kitti, "--camera-height", 2 * HEIGHT, "--part", 0.2, 0.3)
    assert score["length_error_share"] == pytest.approx(1, abs=0.1)
    assert "--camera-height" in dbv.refusal("eval", "motion", kitti)


def test_a_stop_adds_no_distance_though_something_passes(kitti, frames):
    waiting = []
    for step in range(12):
        image = frames[70].image.copy()
        image[120:300, 30 * step : 30 * step + 300] = frames[0].image[150:330, 50:350]
        waiting.append(replace(frames[70], image=image))
    drive = [*frames[60:71], *waiting, *frames[70:80]]
    score = score_trail(trail_of(kitti, drive), {n: one.pose for n, one in enumerate(drive)})
    assert score["scored_frames"] == len(drive) and score["largest_error_share"] < 0.04


def test_treetops_are_not_taken_for_the_ground(kitti, frames):
    upside_down = [replace(frame, image=frame.image[::-1].copy()) for frame in frames[20:35]]
    trail = trail_of(kitti, upside_down)
    assert not trail.pieces and trail.groundless > 10


def test_a_cut_leaves_a_gap_and_pictures_without_times_get_a_gentle_speed(
    dbv, kitti, frames, tmp_path, caplog
):
    keyframe_map = teach(dbv, kitti, tmp_path, [f.image for f in frames[20:50:2] + frames[124::2]])
    keyframes = keyframe_map.keyframes
    assert keyframe_map.drives[0].motion == "pictures" and keyframe_map.measures_pose
    assert "will not drive across the gap" in caplog.text
    assert keyframes.frame[keyframe_map.first_route[-1]] == 14
    true = path_lengths(np.array([frame.pose for frame in frames[20:50:2]]))[-1]
    assert path_lengths(keyframes.pose[keyframe_map.first_route])[-1] == pytest.approx(
        true, rel=0.03
    )
    assert 3 < keyframes.speed.max() < 5  # of the car's 10 m/s; 10 Hz would make it 20


@pytest.mark.parametrize(
    ("spoil", "height", "words"),
    [
        (lambda image, _: cv2.rectangle(image.copy(), (0, 190), (1300, 400), 0, -1), 1.6, "ground"),
        (lambda image, n: np.roll(image[:: (-1) ** n], 400 * n, axis=1), 1.6, "too far apart"),
        (lambda image, _: image, 0, "set camera.height"),
    ],
)
def test_motion_that_cannot_be_measured_gives_no_drivable_map(
    dbv, kitti, frames, tmp_path, caplog, spoil, height, words
):
    images = [spoil(frame.image, n) for n, frame in enumerate(frames[60:72])]
    assert not teach(dbv, kitti, tmp_path, images, height).has_distances
    assert words in caplog.text


def test_the_axle_goes_round_a_bend_however_the_phone_is_turned():
    headings = np.linspace(0, 3, 300)
    axle = 2j * (1 - np.exp(1j * headings))
    lens = axle + 0.5 * np.exp(1j * headings)
    yaws = headings + 0.2 + 0.03 * np.sin(40 * headings)
    poses, level = np.column_stack([lens.real, lens.imag, yaws]), np.zeros(300)
    piece = Piece(np.arange(300), headings, poses, level, level)
    found = axle_poses(piece, CameraSettings(height=0.2, forward=0.5))[30:-30]
    assert found[:, 2] == pytest.approx(headings[30:-30], abs=0.025)
    assert found[:, 0] + 1j * found[:, 1] == pytest.approx(axle[30:-30], abs=0.015)
