"""The GPS fusion's Kalman filter, against closed forms and finite differences."""

import math
from copy import deepcopy

import numpy as np
import pytest
from pytest import approx

from drive_by_vision.core.geometry import Pose
from drive_by_vision.localization.gps.fusion import MapEkf

X, Y, YAW, SPEED, CURVATURE, GAIN, DRIFT_X, DRIFT_Y = range(8)
WHEELBASE, GPS_NOISE = 2.6, 2.0
OPEN = math.inf  # a gate that refuses nothing


def make_filter(start=(0, 0, 0), spread=(3.0, 3.0, 0.2)):
    return MapEkf(Pose(*start), np.array(spread), WHEELBASE, GPS_NOISE)


def under_way(odometry):
    ekf = make_filter((10, -4, 0.7))
    ekf.move(0.1, odometry)
    ekf.state[SPEED:] = 8.0, 0.02, 1.05, 0.5, -0.3
    return ekf


def test_odometry_of_a_quarter_circle_ends_at_its_corner():
    ekf = make_filter((1, 2, math.pi / 2))
    ekf.move(2.0, (10 * math.pi / 2, math.pi / 2))
    assert ekf.state[:4] == approx([-9, 12, math.pi, 2.5 * math.pi])


def test_without_odometry_it_keeps_its_speed_along_its_curve():
    ekf = make_filter()
    ekf.state[[SPEED, CURVATURE]] = 5.0, 0.1
    ekf.move(1.0, None)
    assert ekf.state[:4] == approx([10 * math.sin(0.5), 10 * (1 - math.cos(0.5)), 0.5, 5])


def test_a_track_that_runs_backwards_is_turned_round():
    ekf = make_filter()
    ekf.state[SPEED] = -5.0
    ekf.move(1.0, None)
    assert ekf.state[:4] == approx([-5, 0, math.pi, 5])


@pytest.mark.parametrize("odometry", [None, (0.8, 0.03), (-0.4, 0.02)])
def test_the_motion_jacobian_matches_finite_differences(odometry):
    ekf, step = under_way(odometry), 1e-5

    def moved(nudge):
        other = deepcopy(ekf)
        other.state += nudge
        other.move(0.1, odometry)
        return other.state

    numeric = np.transpose([moved(one) - moved(-one) for one in step * np.eye(8)]) / (2 * step)
    analytic = ekf.move(0.1, odometry)
    # The columns of speed and gain leave out that a longer way also bends further, which is
    # worth curvature * distance / 2 of their length: under 1% here.
    for column in range(8):
        share = 0.01 if column in (SPEED, GAIN, CURVATURE) else 1e-6
        error = np.linalg.norm(analytic[:3, column] - numeric[:3, column])
        assert error <= share * np.linalg.norm(numeric[:3, column]) + 1e-8, column
    assert analytic[CURVATURE:] == approx(numeric[CURVATURE:], abs=0.001)
    if odometry is None:  # odometry replaces the speed, with a variance of its own
        assert analytic[SPEED] == approx(numeric[SPEED], abs=1e-6)


def test_doubt_in_the_heading_becomes_doubt_sideways():
    ekf = make_filter(spread=(0, 0, 0.2))
    ekf.move(1.0, (1.0, 0.0))
    assert ekf.covariance[Y, Y] == approx(0.2**2, rel=0.02)
    assert ekf.covariance[Y, YAW] == approx(0.2**2, rel=0.02)


def test_the_drift_of_the_gps_decays_and_keeps_its_variance():
    ekf = make_filter()
    ekf.state[DRIFT_X] = 1.0
    ekf.move(20.0, None)
    assert ekf.state[DRIFT_X] == approx(1 / math.e)
    assert ekf.covariance[DRIFT_X, DRIFT_X] == approx(GPS_NOISE**2 / 2)


def test_a_pose_is_averaged_by_inverse_variance():
    ekf = make_filter()
    assert ekf.see_pose(Pose(5, -10, 0.1), np.array([4, 3, 0.2]), OPEN)
    assert ekf.pose == approx((5 * 9 / 25, -5, 0.05))
    assert ekf.covariance.diagonal()[:3] == approx([9 * 16 / 25, 4.5, 0.02])


def test_headings_are_averaged_the_short_way_round():
    ekf = make_filter((0, 0, math.pi - 0.1))
    ekf.see_pose(Pose(0, 0, 0.3 - math.pi), np.array([3, 3, 0.2]), OPEN)
    assert ekf.pose.yaw == approx(0.1 - math.pi)


def test_a_fix_is_shared_between_position_and_drift():
    ekf = make_filter()
    assert ekf.see_gps(np.array([13.0, 0.0]), OPEN)  # variances: 9 position, 2 drift, 2 white
    assert ekf.state == approx([9, 0, 0, 0, 0, 1, 2, 0])
    assert ekf.covariance[X, [X, DRIFT_X]] == approx([9 - 81 / 13, -18 / 13])


def test_a_late_fix_is_carried_forward():
    ekf = make_filter((0, 0, math.pi / 2))
    ekf.state[SPEED] = 10.0
    assert ekf.see_gps(np.array([0.0, -5.0]), OPEN, age=0.5)
    assert ekf.pose == approx((0, 0, math.pi / 2))


def test_a_lane_corrects_across_it_and_not_along_it():
    ekf = make_filter((2, 0, math.pi / 4 + 0.1))
    assert ekf.see_lane(Pose(50, 50, math.pi / 4), 3.0, 0.2, OPEN)
    assert ekf.pose == approx((1.5, 0.5, math.pi / 4 + 0.05))  # halfway to (1, 1)


@pytest.mark.parametrize(
    ("see", "deviation"),
    [
        (lambda ekf, miss: ekf.see_gps(np.array([miss, 0]), 16), math.sqrt(13)),
        (lambda ekf, miss: ekf.see_pose(Pose(miss), np.array([4, 4, 1]), 16), 5),
        (lambda ekf, miss: ekf.see_lane(Pose(0, miss), 4, 1, 16), 5),
    ],
    ids=["gps", "pose", "lane"],
)
def test_the_gate_lies_at_four_deviations_and_a_refusal_changes_nothing(see, deviation):
    ekf, untouched = make_filter(), make_filter()
    assert not see(ekf, 4.01 * deviation) and not see(ekf, math.nan)
    assert np.array_equal(ekf.state, untouched.state)
    assert np.array_equal(ekf.covariance, untouched.covariance)
    assert see(ekf, 3.99 * deviation)
