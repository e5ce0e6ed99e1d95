"""Never remake the stored files. A new format version adds some.

The stored network pilots drive in test_stored_release.py, which has a junction for them.
"""

from pathlib import Path

import cv2
import onnx
import pytest
from sign_pictures import picture_with

from drive_by_vision import Driver
from drive_by_vision.maps import open_map
from drive_by_vision.maps.tables import decode_picture
from drive_by_vision.vision.model_file import FORMAT_VERSION

STORED = Path(__file__).parents[1] / "stored/models"
MAP = Path(__file__).parents[1] / "stored/maps/format_2.dbvmap"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@pytest.mark.parametrize("kind", ["lovis", "siamese"])
def test_a_stored_model_of_each_version_still_drives(kind, version):
    driver = Driver.open(MAP, localizer=kind, localizer_model=STORED / f"{kind}_{version}.onnx")
    picture = decode_picture(open_map(MAP).keyframe_map.keyframes.pictures[0])
    commands = [driver.step(picture, 0.05 * step) for step in range(4)]
    assert commands[-1].state == "driving" and abs(commands[-1].steering) < 0.1


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_forest_of_each_version_still_steers(version):
    driver = Driver.open(MAP, pilot="gist", pilot_model=STORED / f"gist_{version}.onnx")
    picture = decode_picture(open_map(MAP).keyframe_map.keyframes.pictures[0])
    commands = [driver.step(cv2.resize(picture, (320, 240)), 0.05 * step) for step in range(4)]
    assert commands[-1].state == "driving" and abs(commands[-1].steering) < 0.2


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@pytest.mark.parametrize("kind", ["detector", "signs"])
def test_a_stored_detector_of_each_version_still_finds_a_stop(dbv, tmp_path, kind, version):
    cv2.imwrite(str(tmp_path / "a.png"), picture_with("stop", 100)[0])
    words = ("--model", STORED / f"{kind}_{version}.onnx", "--min-score", 0.5)
    assert (
        "stop" in dbv("detect", tmp_path / "a.png", "--out", tmp_path / "b", *words)["categories"]
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 99', "newer format version 99"),
        ('"kind"', '"other"', "header is damaged"),
        ("{", "", "`dbv train` did not make it"),
    ],
)
def test_a_bad_header_gets_one_message(dbv, tmp_path, old, new, cause):
    model = onnx.load(STORED / "siamese_1.onnx")
    model.metadata_props[0].value = model.metadata_props[0].value.replace(old, new)
    onnx.save(model, tmp_path / "a.onnx")
    assert cause in dbv.refusal("info", tmp_path / "a.onnx")
