import math

import av
import numpy as np
import pytest

from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.core.settings import CameraSettings
from drive_by_vision.evaluation.report import Report, ShownDrive, write_report
from drive_by_vision.evaluation.report.page import sideways_errors
from drive_by_vision.evaluation.scorer import Score
from drive_by_vision.recordings.video import video_writer
from drive_by_vision.vision.overlay import ground_to_pixels

NORTH = np.column_stack([np.zeros(20), np.linspace(0, 5, 20), np.full(20, math.pi / 2)])


def test_the_ground_is_drawn_in_perspective():
    camera = CameraSettings(height=1.0, forward=0.5, pitch=math.pi / 4, hfov=math.pi / 2)
    lens = Intrinsics.from_settings(camera, 201, 101)
    points = np.array([[1.5, 0], [1.5, math.sqrt(2) / 2], [3.5, 0], [-3, 0]])
    on_axis, left, far, behind = ground_to_pixels(points, camera, lens)
    assert on_axis == pytest.approx((100, 50))
    assert left == pytest.approx((100 - 50.25, 50))
    assert far == pytest.approx((100, 50 - 50.25))
    assert np.isnan(behind).all()


def test_errors_are_positive_to_the_left():
    assert sideways_errors(NORTH, NORTH - np.array([0.1, 0, 0])) == pytest.approx(0.1)


def test_the_video_keeps_time_through_a_pause_and_a_clock_that_jumps_back(tmp_path):
    with video_writer(tmp_path / "a.mp4") as write:
        for time in (100.0, 100.1, 160.0, 5.0, 5.2):
            write(np.zeros((48, 64, 3), np.uint8), time)
    with av.open(str(tmp_path / "a.mp4")) as container:
        times = [frame.time for frame in container.decode(video=0)]
    assert times == pytest.approx([0, 0.1, 1.1, 1.1, 1.3], abs=0.005)


def test_a_failure_is_shown_with_its_reason_as_text(tmp_path):
    score = Score("stopped short", 0.0, 0.0, 0.0, 0.0, "<script>$lost")
    outline = {"roads": [], "buildings": []}
    drive = ShownDrive("At night", "", [NORTH], score, NORTH, NORTH[:1], b"")
    report = Report([drive], 0.05, outline, 0.3, [], {})
    write_report(report, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "Did not arrive: stopped short" in page and "&lt;script&gt;$lost" in page
