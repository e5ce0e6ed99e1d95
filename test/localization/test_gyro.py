"""A gyro is believed only where it agrees with the commands."""

import math

import pytest

from drive_by_vision.localization.topometric.gyro import GyroCheck


def turns_of(factor):
    check = GyroCheck()
    return [check.turn(factor * rate, 0.1, 0.1 * rate) for rate in [0, 0, 1, 1, -1, -1, -1, 0.1]]


def test_it_counts_from_the_first_bend(caplog):
    turns = turns_of(0.9)
    assert turns[:5] == [None] * 5 and turns[-2:] == pytest.approx([-0.09, 0.009])
    assert not caplog.text


@pytest.mark.parametrize("factor", [-1, 0, 5])
def test_one_that_is_upside_down_dead_or_in_another_unit_is_ignored(factor, caplog):
    assert set(turns_of(factor)) == {None}
    assert caplog.text.count("so it is ignored") == 1


@pytest.mark.parametrize("reading", [math.nan, math.inf, 1e9, None])
def test_a_wild_reading_is_skipped_and_leaves_no_trace(reading):
    check = GyroCheck()
    assert check.turn(1.0, 1.0, 1.0) == 1.0
    assert check.turn(reading, 1.0, 1.0) is None
    assert check.turn(1.0, 1.0, 1.0) == 1.0
