import networkx as nx
import numpy as np
import pytest

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.geometry import path_lengths
from drive_by_vision.sim.cars import MODELS
from drive_by_vision.sim.lanes import lay_out_town, poses_along, random_route
from drive_by_vision.sim.tracks import track_line


@pytest.mark.parametrize("seed", range(5))
def test_every_lane_can_be_reached_by_turns_that_the_car_can_make(seed):
    town = lay_out_town(seed, 4)
    assert nx.is_strongly_connected(town.lanes)
    for turn in town.lanes.edges:
        poses = poses_along(town.points(list(turn)), 1.0)
        steering = np.arctan(2.6 * np.abs(np.diff(poses[:, 2])))
        assert steering.max() < 0.85 * MODELS["small"].vehicle.max_steering


def test_a_larger_town_has_a_dozen_junctions_and_three_kilometres():
    town = lay_out_town(1, 6)
    grid = nx.Graph(list(town.streets))
    assert sum(degree > 2 for _, degree in grid.degree) >= 12
    assert sum(np.linalg.norm(town.junctions[a] - town.junctions[b]) for a, b in grid.edges) > 3000


def test_routes_differ_pass_no_junction_twice_and_every_third_takes_the_roundabout():
    town = lay_out_town(2, 4)
    routes = [random_route(town, seed, 300) for seed in range(9)]
    assert len({tuple(route) for route in routes}) > 6
    for seed, route in enumerate(routes):
        junctions = [route[0][0], *(lane[1] for lane in route)]
        assert len(set(junctions)) == len(junctions)
        assert 250 < path_lengths(town.points(route))[-1] < 400
        assert seed % 3 or town.roundabout in junctions[1:-1]


def test_a_route_longer_than_the_town_is_refused():
    with pytest.raises(InputError, match=r"sim\.size"):
        random_route(lay_out_town(1, 4), 1, 5000)


@pytest.mark.parametrize(("world", "turns_right"), [("track_o", False), ("track_p", True)])
def test_tracks_close(world, turns_right):
    line = track_line(world)
    assert line[-1] == pytest.approx(line[0], abs=1e-6)
    assert (np.diff(poses_along(line, 1.0)[:, 2]).min() < -0.05) == turns_right
