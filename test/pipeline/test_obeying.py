"""Driver with the shipped detector, in a town that was taught with its signs elsewhere."""

from itertools import groupby

import numpy as np
import pytest
from forked_town import CONFIG, commands_over, simulated, with_a_stop_sign

from drive_by_vision import Driver
from drive_by_vision.core.config import with_values
from drive_by_vision.maps import open_map

pytestmark = pytest.mark.slow


def detecting(fork, map_file):
    chosen = {"detector": "dense", "detection.repeatable": True, "start": "beginning"}
    return Driver(open_map(map_file).keyframe_map, with_values(fork.settings, chosen))


def test_the_car_stops_once_before_the_sign_and_goes_on(fork, signed_map):
    layout, post = with_a_stop_sign(fork.worlds[0])
    driver, moments = detecting(fork, signed_map), []
    with simulated(fork.worlds[0], signs=layout, weather="overcast") as world:
        while world.time < 40 and not (moments and moments[-1][0].state == "arrived"):
            moments += [(*commands_over(world.period, driver, world), driver.sign, world.truth)]
    assert moments[-1][0].state == "arrived"
    waits = [
        list(run)
        for is_waiting, run in groupby(moments, lambda one: one[0].reason.endswith("stop sign"))
        if is_waiting
    ]
    assert len(waits) == 1 and len(waits[0]) * world.period >= 2
    _, sign, pose = waits[0][-1]
    assert sign == "stop" and 0.34 < -pose.seen_from(post).x < 1.1


def test_the_car_holds_back_behind_one_that_stands(fork):
    with simulated(fork.worlds[0], traffic="blocked") as world:
        commands = commands_over(14, detecting(fork, fork.map), world)
        assert world.traffic.gap > 0.1
    assert max(one.speed for one in commands) > 0.8
    assert {(one.speed, one.reason) for one in commands[-20:]} == {(0, "a car is in the way")}


def test_teaching_stores_the_landmarks_where_they_stand(dbv, tmp_path):
    flags = ("--seed", 1, "--route", 3, "--duration", 15, "--signs", 1, "--rate", 10)
    dbv("sim", tmp_path / "drive", *flags)
    teach = ("teach", tmp_path / "drive", "--config", CONFIG, "--map")
    dbv(*teach, tmp_path / "a.dbvmap")
    keyframe_map = open_map(tmp_path / "a.dbvmap").keyframe_map
    landmarks = keyframe_map.annotations.landmarks
    assert len({one.category for one in landmarks}) >= 2
    for one in landmarks:
        assert (
            np.hypot(*(keyframe_map.keyframes.pose[:, :2] - (one.spot.x, one.spot.y)).T).min() < 3
        )
    dbv(*teach, tmp_path / "b.dbvmap", "--no-landmarks")
    assert open_map(tmp_path / "b.dbvmap").keyframe_map.annotations.landmarks == ()
