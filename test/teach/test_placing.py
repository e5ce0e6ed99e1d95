import numpy as np
import pytest

from drive_by_vision.core.geometry import Pose
from drive_by_vision.teach.merging.placing import slips_along, until_twisted


def test_weak_fits_that_lie_a_lane_dash_ahead_are_told_from_the_firm_ones():
    errors = [2.8] * 7 + [2.0, 1.0] + [0.0] * 6
    poses = [Pose(1.3 * number + error) for number, error in enumerate(errors)]
    steps = np.tile((1.3, 0, 0), (len(poses) - 1, 1))
    assert slips_along(poses, [0.4] * 9 + [0.9] * 6, steps) == pytest.approx(errors)


@pytest.mark.parametrize(("side", "count"), [(1, 40), (-1, 12)])
def test_a_revisit_ends_where_the_drive_turns_off_the_other_way(side, count):
    turns = np.array([0.0] * 10 + [0.15] * 10 + [0.0] * 19)
    on_old_road = [Pose(yaw=yaw) for yaw in np.append(0, np.cumsum(turns))]
    steps = np.outer(side * turns, (0, 0, 1))
    assert until_twisted(on_old_road, [0.9] * 10 + [0.3] * 30, steps) == count
