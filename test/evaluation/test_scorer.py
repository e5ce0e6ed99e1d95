import numpy as np
import pytest

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.geometry import Pose
from drive_by_vision.core.values import Command
from drive_by_vision.evaluation.journeys import GoalScorer, Lanes
from drive_by_vision.evaluation.scorer import Scorer

LANE, WHEELBASE = 0.4, 0.2


def straight(end, left=0.0, start=0.0):
    return np.column_stack([np.linspace(start, end, 100), np.full(100, left)])


def circle(laps, radius=1.0):
    angles = np.linspace(0, 2 * np.pi * laps, 100 * laps)
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def drive(points, *, then="arrived", standing=3, taught=None, **options):
    taught = np.vstack([np.zeros((20, 2)), straight(5)]) if taught is None else taught
    scorer = Scorer(taught, LANE, WHEELBASE, **options)
    steps = [(point, "driving") for point in points] + [(points[-1], then)] * standing
    for index, (point, state) in enumerate(steps):
        scorer.update(Pose(*point), Command(100 + index / 10, 0.0, 0.0, state))
    return scorer.score


@pytest.mark.parametrize(
    ("points", "options", "outcome"),
    [
        (straight(4.75), {}, "arrived"),
        (straight(5.25, left=0.1), {}, "arrived"),
        (straight(4.6), {}, "stopped short"),
        (straight(5.4), {}, "overran the end"),
        (straight(5, left=-0.21), {}, "left the lane"),
        (straight(-2), {}, "left the lane"),
        (straight(5), {"then": "lost"}, None),
        (straight(5), {"then": "lost", "standing": 120}, "stopped short"),
        (straight(5), {"time_limit": 5}, "timed out"),
        (straight(5, start=3), {"start_share": 0.6}, "arrived"),
    ],
)
def test_outcomes(points, options, outcome):
    assert drive(points, **options).outcome == outcome


def test_saying_arrived_while_rolling_is_not_arriving():
    scorer = Scorer(straight(5), LANE, WHEELBASE)
    for index, point in enumerate(straight(6)):
        scorer.update(Pose(*point), Command(index / 10, 0.0, 0.0, "arrived"))
    assert scorer.score.outcome == "overran the end"


def test_errors_are_weighted_by_distance_and_not_by_time_spent_standing():
    points = straight(2.5)
    points[:, 1] = np.linspace(0, 0.12, 100)
    score = drive(points, then="waiting", standing=90)
    assert score.rms_error == pytest.approx(0.12 / 3**0.5, rel=0.02)
    assert score.max_error == pytest.approx(0.12)
    assert score.completed == pytest.approx(0.5)


def test_every_lap_must_be_driven():
    whole = drive(circle(3, radius=1.05), taught=circle(1), laps=3)
    assert whole.outcome == "arrived"
    assert whole.rms_error == pytest.approx(0.05, abs=0.002)
    early = drive(circle(2), taught=circle(1), laps=3)
    assert (early.outcome, early.completed) == ("stopped short", pytest.approx(2 / 3, abs=0.01))
    assert drive(circle(1)[:1], taught=circle(1)).outcome == "stopped short"


def test_paths_that_cannot_be_scored_are_refused():
    with pytest.raises(InputError, match="no laps"):
        Scorer(straight(5), LANE, WHEELBASE, laps=2)
    with pytest.raises(InputError, match="shorter than the car"):
        Scorer(np.zeros((9, 3)), LANE, WHEELBASE)


@pytest.mark.parametrize(
    ("points", "then", "outcome"),
    [
        (straight(3, left=0.1), "arrived", "arrived"),
        (straight(2, left=0.1), "arrived", "stopped short"),
        (straight(2, left=0.1), "lost", "stopped short"),
        (straight(3, left=0.3), "arrived", "left the lane"),
    ],
)
def test_a_journey_is_judged_by_the_lane_that_runs_its_way(points, then, outcome):
    ours, oncoming = (
        np.column_stack([np.linspace(0, 5, 500), np.full(500, left), np.full(500, yaw)])
        for left, yaw in ((0, 0), (LANE, np.pi))
    )
    scorer = GoalScorer(Lanes(np.vstack([ours, oncoming]), LANE), Pose(3), WHEELBASE, 60)
    steps = [(point, "driving") for point in points] + [(points[-1], then)] * 120
    scores = (
        scorer.update(Pose(*point), Command(index / 10, 0.0, 0.0, state))
        for index, (point, state) in enumerate(steps)
    )
    score = next(filter(None, scores))
    assert (score.outcome, score.max_error) == (outcome, pytest.approx(points[0, 1]))
