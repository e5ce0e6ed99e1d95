import pytest
from recording_samples import EPOCH, image_message, message, picture, save_bag
from replays.cases import MAP

from drive_by_vision.core.config import load_settings, with_values
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import CameraFrame
from drive_by_vision.maps import open_map
from drive_by_vision.pipeline.runner import StageRunner
from drive_by_vision.recordings import open_drive
from drive_by_vision.vision.lens_choice import LensChoice
from drive_by_vision.vision.ros_images import decode_lens

SAVED = """image_width: 640
image_height: 480
camera_name: narrow_stereo
camera_matrix:
  rows: 3
  cols: 3
  data: [400.5,   0.     , 330.25,
           0.     , 530.  , 260.,
           0.     ,   0.     ,   1.     ]
distortion_model: plumb_bob
distortion_coefficients:
  rows: 1
  cols: 5
  data: [-0.310000, 0.080000, 1e-3, 0.000000, 0.000000]
projection_matrix:
  rows: 3
  cols: 4
  data: [300., 0., 340., 0., 0., 490., 266., 0., 0., 0., 1., 0.]
"""
FILED = Intrinsics(640, 480, 400.5, 530, 330.25, 260, (-0.31, 0.08, 0.001, 0, 0))
THEIRS = Intrinsics(640, 480, 500, 500, 320, 240)


def info(fx=500, cx=320, cy=240, **more):
    matrix = [fx, 0, cx, 0, fx, cy, 0, 0, 1]
    return message("sensor_msgs/CameraInfo", width=640, height=480, k=matrix, **more)


def with_file(folder, text=SAVED):
    (folder / "ost.yaml").write_text(text)
    (folder / "car.yaml").write_text("ros: {calibration_file: ost.yaml}")
    return load_settings(folder / "car.yaml")


@pytest.mark.parametrize(
    ("stated", "lens", "words"),
    [
        ({}, THEIRS, ""),
        ({"camera.hfov": THEIRS.hfov}, THEIRS, ""),
        ({"camera.hfov": 1.9}, THEIRS, "CameraInfo is used"),
        ({"camera.hfov": 1.9, "ros.camera_info": "ignored"}, None, ""),
        ({"camera.distortion": [-0.3]}, None, "the calibration in the config is used"),
        ({"camera.distortion": [-0.3], "ros.camera_info": "used"}, THEIRS, ""),
    ],
)
def test_a_calibration_wins_and_a_guess_gives_way_with_one_warning(stated, lens, words):
    said = []
    choice = LensChoice(with_values(Settings(), stated), warn=said.append)
    assert choice.given(THEIRS) == choice.given(THEIRS) == lens
    assert len(said) == bool(words) and words in "".join(said)


def test_a_file_beside_the_config_wins_over_a_bags_camera_info(tmp_path):
    rows = [("/image_raw", EPOCH, image_message(0, EPOCH)), ("/camera_info", EPOCH, info())]
    drive = open_drive(save_bag(tmp_path / "bag", rows), with_file(tmp_path))
    assert drive.intrinsics == FILED and "ost.yaml is used" in drive.warnings[0]
    assert drive.sources["calibration"] == str(tmp_path / "ost.yaml")


def test_the_hosts_without_ros_take_the_file_too(tmp_path):
    runner = StageRunner(with_values(with_file(tmp_path), {"map": MAP}), open_map(MAP))
    runner.step(CameraFrame(0.0, picture(5), THEIRS))
    assert runner.latest["frame"].lens == FILED


def test_a_rectified_topic_takes_the_files_projection(tmp_path):
    lens = LensChoice(with_file(tmp_path), "/image_rect").given(None)
    assert lens == Intrinsics(640, 480, 300, 490, 340, 266)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("camera_matrix", "matrix", "has no camera_matrix.data"),
        ("400.5,", "400,5,", "line 7: camera_matrix.data should hold 9 numbers, and has 10"),
        ("530.", ".nan", "holds '.nan', which is not a number"),
        ("plumb_bob", "equidistant", "should hold 4 numbers"),
        ("plumb_bob", "omni", "the model 'omni'"),
        ("image_width: 640", "image_width: 64", "does not fit 64x480"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, old, new, words):
    with pytest.raises(InputError, match=rf"ost\.yaml.*{words}"):
        LensChoice(with_file(tmp_path, SAVED.replace(old, new)))


def test_a_calibration_that_is_given_as_the_config_is_told_where_it_belongs(tmp_path):
    with_file(tmp_path)
    with pytest.raises(InputError, match=r"as ros\.calibration_file"):
        load_settings(tmp_path / "ost.yaml")


@pytest.mark.parametrize("placeholder", [(0, 0, 0), (1, 0, 0), (1, 320), (438.783367, 305.593336)])
def test_an_uncalibrated_drivers_placeholder_is_no_lens(placeholder):
    assert decode_lens(info(*placeholder), "") is None


def test_a_region_of_interest_is_cut_out_and_then_binned():
    region = {"roi__x_offset": 100, "roi__y_offset": 40, "roi__width": 400, "roi__height": 200}
    assert decode_lens(info(**region), "") == Intrinsics(400, 200, 500, 500, 220, 200)
    binned = decode_lens(info(cx=320.5, cy=241.5, binning_x=2, binning_y=4, **region), "")
    assert binned == Intrinsics(200, 50, 250, 125, 110, 50)
