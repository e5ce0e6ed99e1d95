import math

import pytest
from recording_samples import message
from scipy.spatial.transform import Rotation

from drive_by_vision.core.gyro import Gyro, mean_rate


def imu(rate, force, **more):
    axes = {"angular_velocity": rate, "linear_acceleration": force}
    fields = {f"{name}__{'xyz'[n]}": axes[name][n] for name in axes for n in range(3)}
    return message("sensor_msgs/Imu", **fields, **more)


@pytest.mark.parametrize("mounting", [(0, 0, 0), (180, 0, 0), (-90, 0, -90), (0, 20, 45)])
def test_any_mounting_gives_the_cars_yaw_rate_even_in_a_long_fast_bend(mounting):
    seen, gyro = Rotation.from_euler("xyz", mounting, degrees=True).inv().apply, Gyro()
    gyro.yaw_rate(imu([0, 0, 0], seen([0, 0, 9.81])))
    bend = imu(seen([0, 0, 1.5]), seen([0, 4, 9.81]))
    assert [gyro.yaw_rate(bend) for _ in range(50)][-1] == pytest.approx(1.5)


@pytest.mark.parametrize(
    "unusable",
    [
        imu([0, 0, 1], [0, 0, 9.8], angular_velocity_covariance=[-1] + [0] * 8),
        imu([0, 0, 1], [0, 0, 9.8], linear_acceleration_covariance=[-1] + [0] * 8),
        imu([0, 0, 57], [0, 0, 1]),  # a VESC's driver counts in degrees and in g
        imu([0, 0, math.inf], [0, 0, 9.8]),
        imu([0, 0, 1], [0, 0, 0]),
    ],
)
def test_a_rate_whose_axis_or_unit_is_in_doubt_is_not_used(unusable):
    assert math.isnan(Gyro().yaw_rate(unusable))


def test_a_gyro_in_the_cars_own_frame_needs_no_gravity():
    assert Gyro().yaw_rate(imu([0, 0, 1], [0, 0, 0], header__frame_id="car/base_link")) == 1


@pytest.mark.parametrize(
    ("start", "end", "mean"),
    [
        (0, 0.1, 2.5),
        (0.05, 0.2, 3),
        (0.05, 0.05, 2),
        (0.1, 0.3, None),
        (0, 1, None),
        (-2, -1, None),
    ],
)
def test_the_mean_weighs_by_time_and_bridges_no_outage(start, end, mean):
    assert mean_rate([0, 0.05, 0.1, 1.0], [1, 2, 3, 4], start, end) == pytest.approx(mean)
