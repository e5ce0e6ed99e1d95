from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from road_samples import WHEELBASE, chain, town_of_places

from drive_by_vision.core.geometry import path_lengths
from drive_by_vision.maps.roads import Annotations, Landmark, Position, RoadMap, RoadNetwork, Spot
from drive_by_vision.maps.roads.coverage import plan_coverage
from drive_by_vision.sim.lanes import lay_out_town

TOWN, MIDDLES = town_of_places(lay_out_town(3, 4))


def turns_of(ways):
    return Counter(turn for way in ways for turn in pairwise(way.segments))


def test_one_round_trip_takes_every_turn_of_a_town():
    (way,) = plan_coverage(RoadMap(TOWN), 3, Position(7, 2.0))
    taken = turns_of([way])
    assert taken.keys() == TOWN.turns.keys() and min(taken.values()) == 3
    assert way.start == way.goal == Position(7, 2.0)
    assert taken.total() < 1.3 * 3 * len(TOWN.turns)


def test_a_closed_road_is_left_out():
    closure = Spot(*TOWN.pose_at(TOWN.positions_of(MIDDLES[(0, 1), (0, 2)])[0])[:2])
    road_map = RoadMap(TOWN, Annotations(closures=(closure,)))
    (way,) = plan_coverage(road_map, 1)
    assert not {barrier.segment for barrier in road_map.barriers} & set(way.segments)
    assert len(turns_of([way])) > 0.8 * len(TOWN.turns)


def test_its_directions_name_landmarks():
    (plain,) = plan_coverage(RoadMap(TOWN), 1)
    turn = next(one for one in plain.directions if one.action == "turn left")
    church = Landmark(
        "church", Spot(*plain.poses[path_lengths(plain.poses) < turn.distance][-1]), 1
    )
    (way,) = plan_coverage(RoadMap(TOWN, Annotations(landmarks=(church,))), 1)
    assert "Turn left at the church" in [one.text() for one in way.directions]


def test_roads_with_no_way_back_take_a_drive_each_time():
    poses = np.array([(0, 0, 0), (50, 0, 0), (100, 30, 0), (100, -30, 0)], float)
    fork = RoadNetwork.from_places(poses, [0, 1, 1], [1, 2, 3], [50, 58, 58], WHEELBASE)
    ways = plan_coverage(RoadMap(fork), 3)
    assert len(ways) == 6 and turns_of(ways) == dict.fromkeys(fork.turns, 3)


@pytest.mark.parametrize(("loop", "lengths"), [(True, [1200]), (False, [400] * 3)])
def test_a_single_road(loop, lengths):
    network = chain([(0, 0), (100, 0), (100, 100), (0, 100), (0, 0)], loop=loop)
    assert [way.length for way in plan_coverage(RoadMap(network), 3)] == pytest.approx(lengths)
