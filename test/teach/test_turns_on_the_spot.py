"""Which keyframes a differential robot's turns leave."""

import math

import numpy as np
import pytest

from drive_by_vision.core.config import with_values
from drive_by_vision.core.geometry import Pose, arc
from drive_by_vision.core.settings import Settings
from drive_by_vision.recordings import Frame
from drive_by_vision.teach.keyframe_selection import KeyframeSelector

ROBOT = with_values(Settings(), {"vehicle.kind": "differential", "vehicle.wheelbase": 0.2})


def keyframes_of(*moves):
    selector, pose, index = KeyframeSelector(ROBOT, "odometry"), Pose(), 0
    picture = np.random.default_rng(0).integers(0, 255, (48, 64), np.uint8)
    for distance, turn in moves:
        count = round(max(abs(distance) / 0.01, abs(turn) / 0.04))
        for _ in range(count):
            selector.add(Frame(index, index / 20, picture, pose=pose), picture)
            pose, index = pose.then(arc(distance / count, turn / count)), index + 1
    poses = np.array([one.pose for one in selector.finish()])
    return poses, np.diff(np.unwrap(poses[:, 2])), selector.reversals


@pytest.mark.parametrize(
    "turns",
    [[1.5], [2.2, -0.7], [-1.0, 2.5], [1.5 + math.tau], [1.5 - math.tau / 4, math.tau / 4]],
    ids=["plain", "too far", "looks round", "full circle", "in two"],
)
def test_only_the_turn_that_was_needed_is_kept(turns):
    poses, steps, reversals = keyframes_of((0.5, 0), *((0, turn) for turn in turns), (0.5, 0))
    assert steps.max() < 0.25 and steps.min() > -0.13 and np.abs(steps).sum() < 1.8
    assert np.hypot(poses[:, 0] - 0.5, poses[:, 1]).min() < 1e-6
    assert poses[-1] == pytest.approx(Pose(0.5, 0, 1.5).then(Pose(0.5)), abs=0.03)
    assert reversals == 0


def test_a_turn_back_the_way_it_came_is_no_reversing():
    poses, _, reversals = keyframes_of((0.5, 0), (0, math.pi), (0.8, 0))
    assert reversals == 0 and (poses[:, 0].max(), poses[-1, 0]) == pytest.approx(
        (0.5, -0.3), abs=0.03
    )
