"""Reading dots, and LOVis-F's fit to them."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from drive_by_vision.core.geometry import Pose
from drive_by_vision.localization.learned.dots import DOT_RADIUS, Canvas, Dot, choose_dot, read_dots
from drive_by_vision.localization.learned.localizer import TrackFit, fitted_in_hindsight
from drive_by_vision.maps.roads.lane_index import LaneIndex

CANVAS = Canvas(left=-10.0, bottom=100.0, pixel=2.0, width=80, height=60)


def disc(column, row, radius, facing=None):
    rows, columns = np.indices((CANVAS.height, CANVAS.width))
    ink = np.clip(radius + 0.5 - np.hypot(columns - column, rows - row), 0, 1)
    if facing is not None:
        ink *= np.clip(
            (columns - column) * math.cos(facing) + (rows - row) * math.sin(facing), 0, 1
        )
    return ink


def street():
    """Two lanes along x: eastwards at y = -2, and westwards at y = 2."""
    x = np.linspace(0, 200, 201)
    lanes = [
        SimpleNamespace(
            poses=np.column_stack([xs, 0 * x + y, 0 * x + yaw]), distances=x, length=200
        )
        for xs, y, yaw in ((x, -2, 0), (x[::-1], 2, math.pi))
    ]
    return LaneIndex(SimpleNamespace(scale=2.6, segments=lanes))


def test_only_a_dot_of_about_the_right_area_is_an_answer():
    picture = disc(20.3, 30.6, DOT_RADIUS) + disc(50, 10, 1) + disc(60, 40, 2 * DOT_RADIUS)
    (dot,) = read_dots(CANVAS, picture, disc(20.3, 30.6, DOT_RADIUS, facing=2.0))
    assert dot.pose == pytest.approx((30.6, 161.2, 2.0), abs=0.05) and dot.ink > 0.95
    assert math.isnan(read_dots(CANVAS, picture)[0].pose.yaw)
    assert read_dots(CANVAS, picture, np.array([0.0, -3.0]))[0].pose.yaw == -math.pi / 2


def test_of_several_dots_the_one_near_the_last_answer_is_chosen():
    faint, strong = Dot(Pose(0, 0, 0), 0.35), Dot(Pose(300, 0, 0), 0.6)
    assert choose_dot([faint, strong], Pose(5, 0, 0), 20) == faint
    assert (
        choose_dot([faint, strong], None, 20)
        == choose_dot([faint, strong], Pose(99, 0, 0), 20)
        == strong
    )


def test_the_fit_keeps_to_the_lane_through_gaps_and_wild_answers():
    times = np.arange(40) / 5
    answers = np.column_stack([10 * times, np.full(40, 0.5), np.zeros(40)])  # nearer the wrong lane
    answers[10, 0], answers[20:25] = 190, np.nan
    true = np.column_stack([10 * times, np.full(40, -2), np.zeros(40)])
    fit = TrackFit(street())
    live = [
        fit.step(t, None if np.isnan(row[0]) else Pose(*row))
        for t, row in zip(times, answers, strict=True)
    ]
    assert np.allclose(live, true, atol=0.05)
    assert np.allclose(fitted_in_hindsight(times, answers, street()), true, atol=0.05)
    assert fit.step(times[-1] + 4, None) is None
