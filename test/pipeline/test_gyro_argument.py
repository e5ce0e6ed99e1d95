import math

import numpy as np
import pytest

from drive_by_vision import Driver, InputError


class Listener:
    needs_map = False

    def __init__(self):
        self.yaw_rates = []

    def step(self, route, frame):
        self.yaw_rates.append(frame.yaw_rate)


def test_a_gyro_reaches_the_stages_unless_it_is_not_finite():
    driver = Driver.open(pilot=(pilot := Listener()))
    pictures = iter(np.random.default_rng(0).integers(0, 255, (6, 48, 64, 3), np.uint8))
    for step, yaw_rate in enumerate((np.float32(-0.5), 0, None, math.nan, math.inf)):
        driver.step(next(pictures), step / 10, yaw_rate=yaw_rate)
    assert pilot.yaw_rates == [-0.5, 0.0, None, None, None]
    with pytest.raises(InputError, match="`yaw_rate` must be a number, not 'left'"):
        driver.step(next(pictures), 0.5, yaw_rate="left")
