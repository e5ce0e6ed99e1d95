import json

import av
import cv2
import numpy as np
import pytest
from sign_pictures import picture_with, write_pictures

from drive_by_vision.core.boxes import SIGNS, overlaps
from drive_by_vision.core.settings import Settings
from drive_by_vision.perception import make_detector
from drive_by_vision.recordings import open_drive


@pytest.mark.parametrize("category", SIGNS)
def test_each_sign_is_found_and_drawn(dbv, tmp_path, category):
    boxes = write_pictures(tmp_path / "in", category, range(2000, 2004))
    dbv("detect", tmp_path / "in", "--out", tmp_path / "a.json", "--annotate", tmp_path / "drawn")
    found = json.loads((tmp_path / "a.json").read_text())
    assert [(one["file_name"], one["category"]) for one in found] == [(n, category) for n in boxes]
    for one in found:
        left, top, width, height = one["bbox"]
        pair = np.array([(left, top, left + width, top + height), boxes[one["file_name"]]])
        assert overlaps(pair[:1], pair[1:]) > 0.6
    assert len(list((tmp_path / "drawn").iterdir())) == 4


def test_a_sign_in_a_video_has_one_track_and_its_velocity(dbv, tmp_path):
    video = cv2.VideoWriter(
        str(tmp_path / "a.avi"), cv2.VideoWriter.fourcc(*"MJPG"), 10, (320, 240)
    )
    for left in range(40, 140, 5):
        video.write(picture_with("stop", 2000, (left, 60, left + 60, 120))[0])
    video.release()
    dbv(
        "detect", tmp_path / "a.avi", "--out", tmp_path / "a.json", "--annotate", tmp_path / "b.mp4"
    )
    found = json.loads((tmp_path / "a.json").read_text())
    assert len(found) == 20 and len({one["track"] for one in found}) == 1
    assert found[-1]["velocity"] == pytest.approx([50, 0], abs=3)
    with av.open(tmp_path / "b.mp4") as drawn:
        assert len(list(drawn.decode(video=0))) == 20


def test_other_files_are_left_alone(dbv, tmp_path):
    write_pictures(tmp_path / "in", "stop", [0])
    (tmp_path / "notes.json").write_text('{"mine": 1}')
    assert "left alone" in dbv.refusal("detect", tmp_path / "in", "--out", tmp_path / "notes.json")
    words = ("--out", tmp_path / "a.json", "--annotate", tmp_path / "in")
    assert "is there already" in dbv.refusal("detect", tmp_path / "in", *words)


def test_real_stop_signs_are_found_and_a_campus_has_none(dbv, real_data):
    assert dbv("eval", "detector", real_data / "road_signs")["ap50"]["stop"] > 0.7
    detect = make_detector(Settings(), is_video=False)
    walk = open_drive(real_data / "gardens_point/day_right")
    assert "stop" not in {thing.category for frame in walk for thing in detect(frame.image)}
