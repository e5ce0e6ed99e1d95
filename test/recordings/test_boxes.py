import json

import cv2
import numpy as np
import pytest

from drive_by_vision.core.boxes import Thing
from drive_by_vision.core.errors import InputError
from drive_by_vision.recordings.labels import read_labelled

VOC = """<annotation><filename>C:\\old\\a.jpg</filename>
<size><width>200</width><height>100</height></size>
<object><name>Stop Sign</name><bndbox><xmin>20</xmin><ymin>10</ymin><xmax>60</xmax><ymax>50</ymax>
</bndbox></object></annotation>"""
COCO = {
    "images": [{"id": 7, "file_name": "images/a.jpg"}],
    "annotations": [{"image_id": "7", "category_id": 1, "bbox": [20, 10, 40, 40]}],
    "categories": [{"id": 1, "name": "stop"}],
}
FORMATS = {
    "voc": {"annotations/a.xml": VOC},
    "coco": {"annotations/train.json": json.dumps(COCO)},
    "yolo": {"labels/a.txt": "1 0.2 0.3 0.2 0.4\n", "data.yaml": "names: [no, STOP]\n"},
    "outline": {"labels/a.txt": "0 .1 .1 .3 .1 .3 .5\n", "classes.txt": "stop\n"},
}


def written(folder, files, encoding="utf-8"):
    (folder / "images").mkdir()
    cv2.imwrite(str(folder / "images/a.jpg"), np.zeros((100, 200, 3), np.uint8))
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, encoding, newline="\r\n")
    return folder


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("kind", FORMATS)
def test_every_format_gives_the_same_box(tmp_path, kind, encoding):
    (picture,) = read_labelled(written(tmp_path, FORMATS[kind], encoding))
    (thing,) = picture.read()[1]
    assert thing == Thing("stop", pytest.approx((20, 10, 60, 50)))


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({}, "holds no VOC, COCO or YOLO labels"),
        ({"a.xml": VOC[:90]}, "a.xml: is cut short"),
        ({"a.xml": VOC.replace(">20<", ">left<")}, "object 1: its box is not four finite"),
        ({"b.xml": VOC.replace("a.jpg", "b.jpg")}, "is not in the folder"),
        ({"c.json": json.dumps(COCO | {"categories": []})}, "'1' is missing or unknown"),
        ({"a.txt": "0 0.5 0.5 0.1 0.1"}, "no names for them"),
        ({"a.txt": "0 40 30 40 40", "classes.txt": "stop"}, "line 1: YOLO boxes are in shares"),
        ({"a.txt": "3 0.5 0.5 0.1 0.1", "classes.txt": "stop"}, "category 3 has no name"),
    ],
)
def test_a_mistake_is_named(tmp_path, files, cause):
    with pytest.raises(InputError, match=cause):
        read_labelled(written(tmp_path, files))
