"""Writing calibrated values into a file that a person keeps."""

import codecs
import shutil
from pathlib import Path

import pytest
import yaml

from drive_by_vision.core.config import load_settings
from drive_by_vision.core.errors import InputError
from drive_by_vision.hardware.calibration.config_file import save_settings

MINE = """\
# My café car
---
/**:
    ros__parameters:
        vehicle.wheelbase: 0.30   # measured twice
        servo:
            port: "my port"
            curve_speeds:
              - 1.0   # slow
              - 2.0
            # after the list
            dead_band: 40.0
"""


@pytest.fixture
def config(tmp_path):
    return tmp_path / "car.yaml"


@pytest.mark.parametrize("name", ["maestro", "donkeycar", "f1tenth"])
def test_only_the_changed_line_changes(config, name):
    shutil.copy(Path(__file__).parents[2] / "config" / f"{name}.yaml", config)
    before = config.read_text()
    save_settings(config, {"camera.height": 0.2})
    assert config.read_text() == before.replace("height: 0.0 ", "height: 0.2 ")


@pytest.mark.parametrize(
    "saved",
    [
        MINE.encode(),
        codecs.BOM_UTF8 + MINE.replace("\n", "\r\n").encode(),
        MINE.encode("utf-16"),
    ],
    ids=["plain", "windows", "utf-16"],
)
def test_comments_layout_and_other_keys_stay(config, saved):
    config.write_bytes(saved)
    config.chmod(0o640)
    values = {"vehicle.wheelbase": 0.25, "servo.curve_speeds": (1.5,), "camera.pitch": 1e-5}
    save_settings(config, values)
    text = config.read_text(encoding="utf-8")
    for kept in ("# My café car", "# measured twice", "# after the list", '    port: "my port"'):
        assert kept in text
    assert yaml.safe_load(text)["/**"]["ros__parameters"] == {
        "vehicle.wheelbase": 0.25,
        "servo": {"port": "my port", "curve_speeds": [1.5], "dead_band": 40.0},
        "camera": {"pitch": 1e-5},
    }
    assert (b"\r\n" in config.read_bytes()) == (b"\r" in saved)
    assert config.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize("text", [None, "", "# to do\n", "/**:\n  ros__parameters:\n"])
def test_a_new_or_empty_file_becomes_a_parameter_file(config, text):
    if text is not None:
        config.write_text(text)
    save_settings(config, {"camera.distortion": (0.0, -1.0), "camera.height": 1.0})
    assert config.read_text().startswith(text or "/**:")
    assert "distortion: [0.0, -1.0]\n      height: 1.0\n" in config.read_text()
    assert load_settings(config).camera.height == 1.0


def test_a_value_shared_through_an_anchor_is_not_changed_unasked(config):
    config.write_text(
        "/**:\n  ros__parameters:\n    camera: {height: &same 0.2, forward: *same}\n",
    )
    save_settings(config, {"camera.height": 0.1})
    camera = load_settings(config).camera
    assert (camera.height, camera.forward) == (0.1, 0.2)


def test_a_value_out_of_bounds_leaves_the_file_whole(config):
    config.write_text(MINE, encoding="utf-8")
    with pytest.raises(InputError, match=r"camera\.height"):
        save_settings(config, {"camera.pitch": 0.1, "camera.height": 50.0})
    assert config.read_text(encoding="utf-8") == MINE
    assert list(config.parent.iterdir()) == [config]
