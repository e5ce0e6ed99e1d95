from pathlib import Path

import pytest
from sign_pictures import write_pictures

from drive_by_vision.core.boxes import Thing
from drive_by_vision.perception.detectors import shipped_model
from drive_by_vision.recordings.labels import Labelled
from drive_by_vision.training.detector.dataset import split_pictures

pytestmark = pytest.mark.slow


def write_yolo(folder, seeds):
    """The categories have names that the shipped detector does not know."""
    for kind, category in enumerate(("stop", "give_way")):
        boxes = write_pictures(folder, category, [2 * seed + kind for seed in seeds])
        for name, (left, top, right, bottom) in boxes.items():
            row = (
                (left + right) / 640,
                (top + bottom) / 480,
                (right - left) / 320,
                (bottom - top) / 240,
            )
            (folder / name).with_suffix(".txt").write_text(f"{kind} {' '.join(map(str, row))}")
    (folder / "classes.txt").write_text("Red Octagon\ntriangle\n")
    return folder


def test_a_users_boxes_teach_new_categories_to_both_detectors(dbv, tmp_path):
    train, test = write_yolo(tmp_path / "a", range(20)), write_yolo(tmp_path / "b", range(50, 56))
    model = tmp_path / "own.onnx"
    result = dbv("train", "detector", train, "--out", model, "--examples", 128, "--steps", 150)
    assert result["categories"] == ["red_octagon", "triangle"]
    assert dbv("eval", "detector", test, "--model", model)["mean_ap50"] > 0.8
    paper = dbv("eval", "detector", test, "--model", model, "--detector", "edgeboxes")
    assert paper["mean_ap50"] > 0.3


def test_a_model_is_trained_further_on_one_picture(dbv, tmp_path):
    folder, model = write_yolo(tmp_path / "a", [0]), tmp_path / "own.onnx"
    for file in folder.glob("1.*"):
        file.unlink()
    words = ("--from", shipped_model(), "--out", model, "--steps", 2)
    result = dbv("train", "detector", folder, *words)
    assert (result["pictures"], result["examples"]) == (1, 64)


def test_validation_leaves_a_small_folder_and_a_rare_category_enough_to_teach():
    def pictures(folder, category, count):
        things = (Thing(category, (0, 0, 9, 9)),)
        return [Labelled(Path(folder, f"{category}{n}.jpg"), things) for n in range(count)]

    many = pictures("public", "stop", 189)
    cones, own = pictures("public", "cone", 3), pictures("own", "stop", 8)
    taught, checked = split_pictures(many + cones + own)
    assert checked == many[-8:] + own[-2:] and taught == many[:-8] + cones + own[:-2]
