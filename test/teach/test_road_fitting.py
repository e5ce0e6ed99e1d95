import networkx as nx
import numpy as np
import pytest
from road_samples import covering_drive, driven, noisy, track, true_lanes

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.geometry import path_lengths
from drive_by_vision.core.settings import Settings
from drive_by_vision.evaluation.roads import against_traces, lane_error
from drive_by_vision.maps.roads import Junction, RoadNetwork, Spot
from drive_by_vision.recordings import read_track
from drive_by_vision.sim.lanes import lay_out_town
from drive_by_vision.sim.tracks import track_line
from drive_by_vision.teach.road_fitting.fit import fit_roads

TOWN = lay_out_town(2, 3)
STRAIGHT = [(0, 0), (600, 0)]


def fitted(*traces, junctions=None):
    return fit_roads([track(trace) for trace in traces], Settings(), junctions)


@pytest.mark.parametrize(
    ("rate", "noise"), [(10, {"white": 3}), (20, {"drift": 3, "lifetime": 60}), (1, {"white": 1})]
)
def test_a_town_comes_out_of_noisy_traces(rate, noise):
    network = fitted(noisy(covering_drive(TOWN, rate), **noise)).network
    assert lane_error(network, true_lanes(TOWN)) < 1
    assert len(network.junctions) == 5
    middles = np.array([one.pose_at(one.length / 2) for one in network.segments])
    ways_through, streets = 4 * 6 + 12, 16
    assert len(middles) == ways_through + streets
    extra = (network.junctions_at(middles) >= 0).sum() - ways_through
    assert extra in ((0, 1, 2) if "drift" in noise else (0,))  # drift blurs the junctions' edges
    assert nx.is_strongly_connected(nx.DiGraph(list(network.turns)))
    for before, after in network.turns:
        jump = network.segments[after].poses[0] - network.segments[before].poses[-1]
        assert np.hypot(*jump[:2]) < 0.01 and np.cos(jump[2]) > 0.999


def test_directions_on_fitted_roads_name_the_roundabout():
    road_map = fitted(noisy(covering_drive(TOWN), white=3)).road_map
    lanes = ((0, 1), (1, 1)), ((1, 1), (1, 2))
    lines = [TOWN.lanes.nodes[lane]["points"] for lane in lanes]
    ends = [Spot(*line[len(line) // 2], yaw) for line, yaw in zip(lines, (0, 1.57), strict=True)]
    way = road_map.route(*map(road_map.positions_at, ends))
    assert [one.action for one in way.directions] == ["turn left at the roundabout", "arrive"]


def test_outliers_gaps_and_stops_leave_the_town_as_it_is():
    random = np.random.default_rng(0)
    trace = covering_drive(TOWN)
    stays = np.ones(len(trace), int)
    stays[random.integers(len(trace), size=8)] = 600
    trace = np.column_stack([np.arange(stays.sum()) / 10, np.repeat(trace[:, 1:], stays, axis=0)])
    trace = noisy(trace, white=1.5, drift=1.5)
    trace[random.integers(len(trace), size=200), 1:] += random.normal(0, 200, (200, 2))
    kept = np.ones(len(trace), bool)
    for burst, gap in random.integers(len(trace), size=(10, 2)):
        trace[burst : burst + 25, 1:] += (60, -40)
        kept[gap : gap + 80] = False
    network = fitted(trace[kept]).network
    assert lane_error(network, true_lanes(TOWN)) < 1
    assert len(network.junctions) == 5


def test_a_gap_is_bridged_on_a_straight_road_but_not_across_a_block():
    trace = driven([(0, 0), (300, 0), (300, 300)])
    hidden = (np.abs(trace[:, 1] - 100) < 30) | (np.hypot(trace[:, 1] - 300, trace[:, 2]) < 50)
    network = fitted(trace[~hidden]).network
    assert network.lengths == pytest.approx([250, 250], abs=6)
    assert not network.turns


def test_laps_of_a_small_track_are_one_loop():
    laps = driven(np.vstack([track_line("track_p")] * 12))
    network = fitted(noisy(laps * (1, 0.1, 0.1), drift=0.06, lifetime=5)).network
    (loop,) = network.segments
    assert (loop.passes, network.turns) == (12, {(0, 0): 12})
    assert loop.length == pytest.approx(path_lengths(track_line("track_p"))[-1] / 10, rel=0.02)


def test_aisles_that_run_the_same_way_stay_apart():
    aisles = [
        noisy(driven(STRAIGHT) + np.array([0, 0, 12 * (n % 4)]), drift=0.3, seed=n)
        for n in range(12)
    ]
    assert [one.passes for one in fitted(*aisles).network.segments] == [3] * 4


def test_listed_junctions_take_the_place_of_found_ones():
    listed = [Junction(*TOWN.junctions[1, 1], 25), Junction(*TOWN.junctions[0, 1], 0)]
    network = fitted(covering_drive(TOWN, times=1), junctions=listed).network
    assert network.junctions[0] == listed[0] and len(network.junctions) == 2
    assert lane_error(network, true_lanes(TOWN)) < 1
    assert nx.is_strongly_connected(nx.DiGraph(list(network.turns)))


@pytest.mark.parametrize("points", [1, 2, 5, 3000])
@pytest.mark.parametrize("white", [0, 3])
def test_a_vehicle_that_only_stands_makes_no_road(points, white):
    trace = noisy(np.outer(np.arange(3000), (0.1, 0, 0)), white=white)[:points]
    if white and points in (2, 5):
        trace[:, 1:] /= 100  # so few points cannot show that they are noise
    with pytest.raises(InputError, match="hardly moves"):
        fitted(trace)


@pytest.mark.parametrize(("name", "streets"), [("00", 3160), ("05", 1900)])
def test_kitti_streets_appear_once(real_data, name, streets):
    poses = read_track(real_data / f"kitti/poses/{name}.txt")
    scores = against_traces(fit_roads([poses], Settings()).network, [poses.poses[:, :2]], 15)
    assert max(scores["points_to_road_rms_m"], scores["road_to_traces_rms_m"]) < 1
    assert scores["road_length_m"] == pytest.approx(streets, rel=0.02)
    assert scores["road_doubled"] < 0.02


def test_the_score_notices_a_street_that_appears_twice():
    (one,) = fitted(driven(STRAIGHT)).network.segments
    doubled = RoadNetwork([one, type(one).through(one.poses + np.array([0, 2, 0]))], {}, 2.7)
    assert against_traces(doubled, [one.poses[:, :2]], 15)["road_doubled"] > 0.95
