import json
import unicodedata
from pathlib import Path

import pytest
from PIL import Image

from drive_by_vision.core.boxes import category_name
from drive_by_vision.core.errors import InputError
from drive_by_vision.recordings.labels import read_labelled

BOX = (20, 10, 60, 30)  # in a picture of 100 x 50
YOLO = "0 0.4 0.4 0.4 0.4\n"
VOC = """<annotation><size><width>100</width><height>50</height></size>
<object><name>Stop Sign</name><bndbox><xmin>20</xmin><ymin>10</ymin><xmax>60</xmax><ymax>30</ymax>
</bndbox></object></annotation>"""
COCO = json.dumps(
    {
        "images": [{"id": 7, "file_name": "C:\\photos\\a.jpg", "width": 200, "height": 100}],
        "categories": [{"id": 1, "name": "stop"}],
        "annotations": [{"image_id": "7", "category_id": 1, "bbox": [40, 20, 80, 40]}],
    }
)


def write(folder, files):
    """A name with no text is a picture."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if text is None:
            Image.new("RGB", (100, 50)).save(folder / name)
        else:
            (folder / name).write_text(text, encoding="utf-8-sig")
    return folder


def categories(path):
    return {one.file.stem: [thing.category for thing in one.things] for one in read_labelled(path)}


@pytest.mark.parametrize(
    "labels",
    [
        {"Annotations/a.xml": VOC},
        {"annotations/train.json": COCO},
        {"labels/a.txt": YOLO, "data.yaml": "names: [stop]"},
        {"labels/a.txt": "0 .2 .2 .6 .2 .6 .6 .3 .5\r\n", "labels/classes.txt": "STOP\r\n"},
    ],
)
def test_each_kind_gives_the_same_box(tmp_path, labels):
    (picture,) = read_labelled(write(tmp_path, {"images/a.jpg": None, **labels}))
    (thing,) = picture.read()[1]
    assert thing.category == "stop" and thing.box == pytest.approx(BOX)


def test_kinds_may_be_mixed(tmp_path):
    files = {"a.json": COCO, "b.xml": VOC, "c.txt": YOLO, "classes.txt": "car"}
    found = categories(write(tmp_path, files | {f"{name}.jpg": None for name in "abcd"}))
    assert found == {"a": ["stop"], "b": ["stop"], "c": ["car"], "d": []}


def test_each_folder_has_its_own_names(tmp_path):
    for name, category in (("a", "car"), ("b", "stop")):
        write(tmp_path / name, {f"{name}.jpg": None, f"{name}.txt": YOLO, "classes.txt": category})
    assert categories(tmp_path) == {"a": ["car"], "b": ["stop"]}


def test_of_two_lists_one_must_be_named(tmp_path):
    lists = {"coco.yaml": "names: [person]", "data.yaml": "names: {0: stop}"}
    write(tmp_path, {"images/a.jpg": None, "labels/a.txt": YOLO, **lists})
    assert categories(tmp_path / "data.yaml") == {"a": ["stop"]}
    with pytest.raises(InputError, match="name the categories differently"):
        read_labelled(tmp_path)


def test_a_label_left_in_another_split_replaces_nothing(tmp_path):
    labels = {"labels/train/a.txt": YOLO, "labels/val/a.txt": "1" + YOLO[1:]}
    write(tmp_path, {"images/train/a.jpg": None, "classes.txt": "stop\ncar", **labels})
    assert categories(tmp_path) == {"a": ["stop"]}


def test_a_coco_file_can_be_named_from_its_own_folder(tmp_path, monkeypatch):
    write(tmp_path, {"images/a.jpg": None, "annotations/all.json": COCO})
    monkeypatch.chdir(tmp_path / "annotations")
    assert categories(Path("all.json")) == {"a": ["stop"]}


def test_boxes_that_could_be_either_way_up_are_refused(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.new("RGB", (100, 50)).save(write(tmp_path, {"a.xml": VOC}) / "a.jpg", exif=exif)
    with pytest.raises(InputError, match="EXIF tag turns it"):
        read_labelled(tmp_path)[0].read()


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({}, "holds no VOC, COCO or YOLO"),
        ({"a.xml": VOC[:-20]}, "cut short"),
        ({"b.xml": VOC}, "'b' is not in the folder"),
        ({"a.txt": YOLO}, "no names for them"),
        ({"a.txt": "0 40 20 40 20", "classes.txt": "stop"}, "line 1: YOLO boxes are in shares"),
    ],
)
def test_bad_labels_are_refused_with_the_cause(tmp_path, files, cause):
    with pytest.raises(InputError, match=cause):
        read_labelled(write(tmp_path, {"a.jpg": None, **files}))


def test_names_merge_only_where_they_mean_the_same():
    assert {category_name(one) for one in ("Give Way Sign", "yield-signs", "GiveWay")} == {
        "give_way"
    }
    assert category_name(unicodedata.normalize("NFD", "Arrêt")) == "arrêt"
    assert len({category_name(one) for one in ("<30", ">30", "रुको", "रोको")}) == 4
