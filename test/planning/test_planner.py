"""The planner on a ring of places, told exactly where the car is."""

import math
from dataclasses import replace

import numpy as np
import pytest

from drive_by_vision.core.config import with_values
from drive_by_vision.core.geometry import Pose, arc
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Fix
from drive_by_vision.maps.keyframe_map import KeyframeMap, TaughtDrive
from drive_by_vision.maps.rig import Rig
from drive_by_vision.maps.roads import Spot
from drive_by_vision.maps.tables import Keyframes, Links
from drive_by_vision.planning import Planner

COUNT, STEP = 100, 0.13
TURN = math.tau / COUNT


@pytest.fixture
def ring():
    """One lap, and three keyframes more."""
    rows, places = np.arange(COUNT + 3), np.arange(COUNT)
    steps = np.tile(arc(STEP, TURN), (len(rows), 1))
    keyframes = Keyframes(
        drive=0 * rows,
        frame=rows,
        continues=rows < rows[-1],
        step=steps,
        duration=np.full(len(rows), STEP),
        speed=np.ones(len(rows)),
        steering=np.zeros(len(rows)),
        place=rows % COUNT,
        offset=0 * steps,
        pose=np.array([arc(STEP * place, TURN * place) for place in rows % COUNT]),
        descriptor=rows,
        depths=rows,
        pictures=[b"picture"] * len(rows),
    )
    links = Links(places, np.roll(places, -1), steps[:COUNT], np.full(COUNT, STEP))
    drive = TaughtDrive("ring", len(rows), 0, 0, "commands", True)
    return KeyframeMap(Rig.of(Settings(), 320, 240, None), None, [drive], keyframes, links)


def at(place, ahead=0.0, time=0.0):
    return Fix(time, "tracking", confidence=1.0, keyframe=place, relative=Pose(ahead))


@pytest.mark.parametrize("goal", [-0.05, 0.0, 0.05])
@pytest.mark.parametrize("car", [-0.06, 0.0, 0.06, 0.15])
def test_the_goal_that_the_car_stands_at_costs_no_lap(ring, goal, car):
    planner = Planner(ring, Settings())
    spot = Pose(*ring.keyframes.pose[30]).then(Pose(goal))
    planner.send_to(ring.road_map.positions_at(Spot(*spot)))
    assert planner.step(at(30, car)).state == "arrived"


def test_a_goal_that_lies_well_behind_takes_the_lap(ring):
    planner = Planner(ring, Settings())
    planner.send_to(ring.road_map.network.positions_of(25))
    assert planner.step(at(30)).remaining == pytest.approx(95 * STEP, abs=0.1)


@pytest.mark.parametrize("place", [96, 99, 0, 2])
def test_a_car_near_the_beginning_of_a_loop_has_the_lap_before_it(ring, place):
    planner = Planner(ring, with_values(Settings(), {"start": "beginning"}))
    assert planner.step(at(place)).remaining > 0.95 * COUNT * STEP


def test_a_closed_loop_is_not_called_driven(ring):
    ring.annotations = replace(ring.annotations, closures=(Spot(*ring.keyframes.pose[50]),))
    route = Planner(ring, Settings()).step(at(2))
    assert route.state == "waiting" and "closed road" in route.reason


def test_a_clock_that_is_set_back_starts_no_parked_car(ring):
    planner = Planner(ring, Settings())
    states = [planner.step(at(step % COUNT, time=step)).state for step in range(COUNT + 3)]
    assert set(states[:-1]) == {"driving"} and states[-1] == "arrived"
    assert planner.step(at(2, time=1.0)).state == "arrived"
    planner.restart()
    assert planner.step(at(2, time=1.0)).state == "driving"
