import json
from pathlib import Path

import pytest
from recording_samples import EPOCH, image_message, save_bag, save_pictures

from drive_by_vision.cli import main


@pytest.fixture
def info(capsys):
    def run(*words):
        assert main(["info", *map(str, words), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def test_a_detector_says_what_it_finds(info):
    stored = Path(__file__).parents[1] / "stored/models"
    assert "stop" in info(stored / "detector_1.onnx")["categories"]
    assert len(info(stored / "signs_1.onnx")["categories"]) >= 1
    assert "categories" not in info(stored / "gist_1.onnx")


def test_unreadable_pictures_are_counted(tmp_path, info):
    (save_pictures(tmp_path, ["0.png", "1.png", "2.png"]) / "1.png").write_bytes(b"")
    result = info(tmp_path)
    assert (result["frames"], result["unreadable_pictures"], result["has"]) == (3, 1, ["pictures"])


def test_a_bag_that_needs_a_flag_is_still_described(tmp_path, info, capsys):
    rows = [(topic, EPOCH, image_message(1)) for topic in ("/left/image_raw", "/right/image_raw")]
    bag = save_bag(tmp_path / "bag", rows)
    assert "--image-topic" in info(bag)["problem"]
    assert info(bag, "--image-topic", "/left/image_raw")["frames"] == 1
    assert main(["info", str(bag)]) == 0
    assert "/right/image_raw: sensor_msgs/msg/Image, 1 message\n" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["nothing", "nothing.dbvmap"])
def test_a_missing_path_is_one_message(tmp_path, capsys, name):
    assert main(["info", str(tmp_path / name)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert name in line


@pytest.mark.parametrize(
    ("path", "key", "value", "lack"),
    [
        ("gardens_point/day_left", "frames", 200, "times"),
        ("donkey/lab_v2", "frames", 5015, "GPS"),
        ("donkey/warehouse_v2", "frames", 1000, "times"),
        ("donkey/excerpt_v1", "frames", 150, "poses"),
        ("udacity_excerpt", "frames", 60, "calibration"),
        ("kitti/00_start", "frames", 151, "commands"),
        ("kitti/poses", "tracks", 2, "pictures"),
        ("chicago/trips/trip_0.txt", "points", 140, "GPS"),
        ("gpx/no_trkpt.gpx", "points", 0, "GPS"),
        ("gpx/test2_no_millis.gpx", "points", 3, "times"),
        ("bags/gps_nav", "points", 107, "poses"),
        ("bags/nav2_turtlebot.mcap", "points", 2639, "GPS"),
        ("bags/husky_gps.bag", "points", 3952, "commands"),
    ],
)
def test_real_recordings(real_data, info, path, key, value, lack):
    result = info(real_data / path, "--quick")
    assert result[key] == value and lack in result["lacks"]
