import pytest

from drive_by_vision.core.settings import VehicleSettings
from drive_by_vision.localization.topometric.ekf import MotionModel


def rolls(delay):
    wheels = MotionModel(VehicleSettings())
    wheels.command(1.0, 0.2)
    return [wheels.roll(0.02, delay) for _ in range(100)]


def test_a_delay_shifts_what_the_wheels_do():
    late = rolls(0.1)
    assert [roll.distance for roll in late[:5]] == pytest.approx([0] * 5)
    for shifted, prompt in zip(late[5:], rolls(0.0), strict=False):
        assert shifted == pytest.approx(prompt, abs=1e-9)


def test_the_jacobian_tell_what_more_delay_would_do():
    less, middle, more = (rolls(delay)[10] for delay in (0.08, 0.1, 0.12))
    assert middle.steering_by_delay == pytest.approx(
        (more.steering - less.steering) / 0.04, rel=0.05
    )
    assert middle.distance_by_delay == pytest.approx(
        (more.distance - less.distance) / 0.04, rel=0.05
    )
