import numpy as np
import pytest
from road_samples import label_errors, noisy

from drive_by_vision.core.settings import VehicleSettings
from drive_by_vision.maps.roads.labels import labels_of
from drive_by_vision.recordings import read_track

CAR = VehicleSettings(wheelbase=2.71, max_steering=0.6)
TIMES = np.arange(600) / 10


def circle(distances, radius=20):
    angles = distances / radius
    return np.column_stack([TIMES, radius * np.sin(angles), radius * (1 - np.cos(angles))])


def test_a_steady_left_turn():
    labels = labels_of(circle(5 * TIMES), TIMES, CAR)
    assert labels.speeds == pytest.approx(5, abs=0.01)
    assert labels.steering == pytest.approx(np.arctan(2.71 / 20), abs=0.003)
    assert labels.futures[200] == pytest.approx(circle(5 * TIMES)[10:71:10, 1:], abs=0.01)
    assert np.isnan(labels.futures[-25]).any(axis=1).tolist() == [False] * 2 + [True] * 5


def test_a_standing_car_keeps_its_heading():
    trace = noisy(circle(5 * np.minimum(TIMES, 30), radius=1000), white=0.5)
    labels = labels_of(trace, TIMES, CAR)
    assert np.ptp(labels.poses[360:550, 2]) == 0
    assert labels.poses[400, 2] == pytest.approx(0.15, abs=0.3)


def test_nothing_is_made_up_in_a_gap():
    labels = labels_of(np.delete(circle(5 * TIMES), slice(200, 300), axis=0), TIMES, CAR)
    assert np.flatnonzero(np.isnan(labels.speeds)).tolist() == list(range(200, 300))


def test_labels_from_noisy_kitti_poses(real_data):
    errors = label_errors(read_track(real_data / "kitti/poses/05.txt").poses, 10, CAR, white=3)
    assert errors["position_m"] < 1.2 and errors["speed_m_s"] < 0.6
    assert errors["heading_deg"] < 6 and errors["steering_deg"] < 4
