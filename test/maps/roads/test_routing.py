import math
from itertools import permutations

import networkx as nx
import numpy as np
import pytest
from road_samples import WHEELBASE, chain, town_of_places

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.geometry import wrap
from drive_by_vision.maps.roads import (
    Annotations,
    Position,
    RoadMap,
    RoadNetwork,
    Spot,
    UnreachableError,
)
from drive_by_vision.sim.lanes import lay_out_town

SQUARE = [(0, 0), (100, 0), (100, 100), (0, 100), (0, 0)]


@pytest.fixture(scope="module")
def town():
    lanes = lay_out_town(3, 4)
    return lanes, *town_of_places(lanes)


def between(road_map, start, goal):
    return road_map.route(road_map.resolve(start), road_map.resolve(goal))


def test_a_chain_is_driven_one_way_only():
    road_map = RoadMap(chain([(0, 0), (100, 0)]))
    way = between(road_map, "10,1", "60.2,-3")
    assert way.length == pytest.approx(50.2)
    assert way.places == list(range(10, 61))
    assert [one.text() for one in way.directions] == ["In 50 m, arrive"]
    with pytest.raises(UnreachableError, match="driven"):
        between(road_map, "60,0", "10,0")


def test_a_loop_is_driven_round_to_a_goal_behind():
    road_map = RoadMap(chain(SQUARE, loop=True))
    way = between(road_map, "60,0", "10,0")
    assert way.length == pytest.approx(350)
    assert way.places == [*range(60, 400), *range(11)]
    assert not road_map.network.junctions


def test_a_map_of_one_place_has_a_way_to_it():
    network = RoadNetwork.from_places(np.zeros((1, 3)), [], [], [], WHEELBASE)
    way = between(RoadMap(network), "0,0", "1,1")
    assert (way.places, way.length, way.command_at(0)) == ([0], 0, "follow")


def test_a_skipped_place_makes_no_junction():
    poses = np.outer(np.arange(80), (1.0, 0, 0))
    sources, targets = np.array([*zip(range(79), range(1, 80), strict=True), (30, 32)]).T
    network = RoadNetwork.from_places(poses, sources, targets, targets - sources, WHEELBASE)
    assert len(network.segments) == 4
    assert not network.junctions


def test_a_road_that_crosses_itself_has_a_junction_but_no_turn():
    road_map = RoadMap(chain([(-50, 0), (50, 0), (50, 50), (0, 50), (0, -50)]))
    way = between(road_map, "-40,0", "0,-40")
    assert way.length == pytest.approx(280)
    assert [one.command for one in way.directions] == ["straight", "straight", "follow"]


def test_ways_are_as_short_as_plain_dijkstra_finds(town):
    _, network, _ = town
    graph = nx.DiGraph()
    for segment in network.segments:
        steps = segment.places[:-1], segment.places[1:], np.diff(segment.distances)
        graph.add_weighted_edges_from(zip(*steps, strict=True))
    road_map = RoadMap(network)
    forks = [segment.places[0] for segment in network.segments]
    random = np.random.default_rng(0)
    for start, *goals in [*random.choice(list(graph), (40, 3)), *random.choice(forks, (20, 3))]:
        ends = [position for goal in goals for position in network.positions_of(goal)]
        way = road_map.route(network.positions_of(start), ends)
        lengths = nx.single_source_dijkstra_path_length(graph, start)
        assert way.length == pytest.approx(min(lengths[goal] for goal in goals), abs=1e-2)
        assert way.places[0] == start and way.places[-1] in goals
        assert nx.path_weight(graph, way.places, "weight") == pytest.approx(way.length)


def test_every_turn_of_a_town_reads_right(town):
    lanes, network, middles = town
    streets_at = nx.Graph(list(lanes.streets)).degree
    assert len(network.junctions) == sum(count > 2 for _, count in streets_at)
    road_map = RoadMap(network)
    for before, after in lanes.lanes.edges:
        if streets_at[before[1]] == 2:
            continue
        way = road_map.route(*(network.positions_of(middles[lane]) for lane in (before, after)))
        headings = [math.atan2(b[1] - a[1], b[0] - a[0]) for a, b in (before, after)]
        expected = ["straight", "left", "right"][round(wrap(headings[1] - headings[0]) / 1.57)]
        turn, _ = way.directions
        assert turn.command == way.command_at(turn.distance + 1) == expected
        assert way.command_at(way.length) == "follow"
        assert ("roundabout" in turn.action) == (before[1] == lanes.roundabout)


def test_a_roundabout_reads_right_though_only_two_ways_round_it_were_taught(town):
    lanes, whole, all_middles = town
    turns = [turn for turn in lanes.lanes.edges if turn[0][1] == lanes.roundabout]

    def words(network, middles, turn):
        way = RoadMap(network).route(*(network.positions_of(middles[lane]) for lane in turn))
        return [one.action for one in way.directions]

    taught = [(pair[0], *town_of_places(lanes, pair)) for pair in permutations(turns, 2)]
    said = [(turn, words(network, middles, turn)) for turn, network, middles in taught]
    at_a_junction = [(turn, actions) for turn, actions in said if actions != ["arrive"]]
    assert len(at_a_junction) >= 12
    for turn, actions in at_a_junction:
        assert actions == words(whole, all_middles, turn)


def test_a_point_means_both_directions_unless_it_has_a_heading(town):
    _, network, middles = town
    pose = network.pose_at(network.positions_of(middles[(0, 1), (0, 2)])[0])
    road_map = RoadMap(network)
    near, far = (network.pose_at(at) for at in road_map.positions_at(Spot(pose.x, pose.y)))
    assert near == pytest.approx(pose)
    assert math.cos(far.yaw - pose.yaw) < -0.99
    (only,) = road_map.positions_at(Spot(pose.x, pose.y, pose.yaw + math.pi))
    assert network.pose_at(only) == far


def test_a_closed_road_is_driven_round(town):
    _, network, middles = town
    lanes = [((0, 0), (0, 1)), ((0, 1), (0, 2)), ((0, 2), (0, 3))]
    start, closed, goal = (network.positions_of(middles[lane]) for lane in lanes)
    closure = Spot(*network.pose_at(closed[0])[:2])
    road_map = RoadMap(network, Annotations(closures=(closure,)))
    assert closed[0].segment in RoadMap(network).route(start, goal).segments
    assert closed[0].segment not in road_map.route(start, goal).segments
    with pytest.raises(UnreachableError, match="closed road"):
        road_map.route(start, closed)
    past = Position(closed[0].segment, closed[0].distance + 5)
    assert road_map.route([past], goal).length < 100


@pytest.mark.parametrize(
    "text",
    ["Café", " CAFE\u0301 ", "50, 0", "(50,0)", "geo:48,-11.99933", "48,-11.99933",
     "48N 11.99933W", "48°0'0\"N 11°59'57.59\"W"],
)  # fmt: skip
def test_a_place_is_written_in_many_ways(text):
    annotations = Annotations(origin=(48.0, -12.0)).with_name("Café", Spot(50, 0))
    (position,) = RoadMap(chain(SQUARE), annotations).resolve(text)
    assert position.distance == pytest.approx(50, abs=0.1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("garge", "did you mean 'Garage'"),
        ("zzz", "the map has 'Garage'"),
        ("500,0", "400 m from the nearest road"),
        ("1e999,0", "not a point"),
        ("48N 11E", "without GPS"),
        ("geo:91,0", "no latitude"),
    ],
)
def test_a_bad_place_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        RoadMap(chain(SQUARE), Annotations({"Garage": Spot(0, 0)})).resolve(text)


@pytest.mark.parametrize("name", [" ", "3,4", "a\x1b[2J", "x" * 201])
def test_a_name_that_could_not_be_used_is_refused(name):
    with pytest.raises(InputError):
        Annotations().with_name(name, Spot(0, 0))
