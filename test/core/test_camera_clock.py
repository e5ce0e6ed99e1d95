import numpy as np
import pytest

from drive_by_vision.core.camera_clock import OffsetEstimator

PERIOD = 1 / 30


def ages_after(ages):
    """How old each picture seems once mended; None while the offset is unknown."""
    estimator, mended = OffsetEstimator(), []
    for number, age in enumerate(ages):
        estimator.observe(number * PERIOD, number * PERIOD + age)
        mended.append(None if estimator.offset is None else age - estimator.offset)
    return mended


@pytest.mark.parametrize("early", [0.2, 0.6, 0.999])
def test_the_promptest_picture_is_one_frame_old_and_none_passes_before_that_is_known(early):
    latencies = PERIOD + np.array([0.03, 0, 0.01] * 10)
    ages = ages_after(early + latencies)
    assert ages[:9] == [None] * 9 and ages[9:] == pytest.approx(latencies[9:])


def test_plausible_stamps_are_left_alone():
    assert ages_after([0.08] * 20)[-1] == 0.08


def test_pictures_that_fall_behind_however_slowly_show_all_of_it():
    lateness = np.linspace(0, 0.5, 20_000)
    assert ages_after(0.3 + lateness)[-1] == pytest.approx(0.5 + PERIOD)


def test_no_more_than_a_second_is_forgiven():
    assert ages_after([1.6] * 20)[-1] == pytest.approx(0.6)


def test_a_frozen_stamp_settles_nothing():
    estimator = OffsetEstimator()
    for number in range(100):
        estimator.observe(5.0, 5.5 + number * PERIOD)
    assert estimator.offset is None


def test_a_slow_start_is_unlearned_without_time_running_backwards():
    given = np.array([0.9] * 15 + [0.5] * 40)
    mended = np.array(ages_after(given)[9:])
    stamps = np.arange(9, len(given)) * PERIOD + given[9:] - mended
    assert np.diff(stamps).min() > 0 and mended[-1] == pytest.approx(PERIOD, abs=0.011)
