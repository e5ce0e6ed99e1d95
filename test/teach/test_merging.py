import shutil

import networkx as nx
import numpy as np
import pytest
from forked_town import CONFIG, world_of

from drive_by_vision.core.config import with_values
from drive_by_vision.core.geometry import Pose, path_lengths, poses_seen_from
from drive_by_vision.evaluation.journeys import false_merges
from drive_by_vision.maps import open_map
from drive_by_vision.recordings import open_drive
from drive_by_vision.sim import record_drive
from drive_by_vision.teach import teach


def graph_of(keyframe_map):
    return nx.DiGraph(list(zip(keyframe_map.links.source, keyframe_map.links.target, strict=True)))


def loops_of(keyframe_map):
    parts = nx.strongly_connected_components(graph_of(keyframe_map))
    return [part for part in parts if len(part) > 1]


def truth_of(keyframe_map, paths):
    keyframes = keyframe_map.keyframes
    return np.array([paths[d][f] for d, f in zip(keyframes.drive, keyframes.frame, strict=True)])


def test_a_shared_street_is_one_road_with_a_join_and_a_fork(fork):
    keyframe_map = open_map(fork.map).keyframe_map
    graph = graph_of(keyframe_map)
    assert [count for _, count in graph.in_degree if count > 1] == [2]
    assert [count for _, count in graph.out_degree if count > 1] == [2]
    truth = truth_of(keyframe_map, fork.paths)
    assert false_merges(keyframe_map, truth) == 0
    drawn = poses_seen_from(truth, Pose(*truth[0]))
    assert np.hypot(*(keyframe_map.keyframes.pose - drawn)[:, :2].T).max() < 0.6


def test_the_count_of_false_merges_sees_one(fork):
    keyframe_map = open_map(fork.map).keyframe_map
    keyframe_map.keyframes.place[-1] = 0
    assert false_merges(keyframe_map, truth_of(keyframe_map, fork.paths)) > 0


def test_the_streets_of_another_town_are_not_merged(fork, tmp_path):
    record_drive(world_of(fork.worlds[0], seed=3, duration=5), tmp_path / "other")
    old = open_map(fork.map).keyframe_map
    new = teach(
        [open_drive(tmp_path / "other", fork.settings)], fork.settings, onto=old, landmarks=False
    )
    assert nx.number_weakly_connected_components(graph_of(new)) == 2
    assert len(new.places) - len(old.places) == len(new.keyframes) - len(old.keyframes)


def test_a_pause_and_a_mistake_are_left_out(fork, tmp_path):
    path = record_drive(fork.worlds[0], tmp_path / "untidy", mistakes=True)
    keyframe_map = teach(
        [open_drive(tmp_path / "untidy", fork.settings)], fork.settings, landmarks=False
    )
    assert keyframe_map.drives[0].reversals == 1

    def aside(poses):
        return np.linalg.norm(poses[:, None, :2] - fork.paths[0][:, :2], axis=2).min(axis=1).max()

    assert aside(truth_of(keyframe_map, [path])) < 0.6 * aside(path)
    length = path_lengths(fork.paths[0])[-1]
    assert keyframe_map.link_lengths.sum() == pytest.approx(length, rel=0.04)
    assert keyframe_map.speeds[keyframe_map.places][5:-5].min() > 0.3


@pytest.mark.parametrize(
    ("order", "reversals"),
    [
        ([*range(60), *range(60, 35, -1), *range(35, 80)], 1),
        ([*range(60), 48, *range(60, 80)], 0),
    ],
    ids=["backing up", "one look-alike picture"],
)
def test_pictures_alone_show_a_way_back(fork, tmp_path, order, reversals):
    pictures = sorted(fork.drives[0].glob("*.jpg"))
    for number, shown in enumerate(order):
        shutil.copy(pictures[shown], tmp_path / f"{number}.jpg")
    keyframe_map = teach([open_drive(tmp_path, fork.settings)], fork.settings, landmarks=False)
    assert keyframe_map.drives[0].reversals == reversals
    kept = np.array(order)[keyframe_map.keyframes.frame]
    assert (np.diff(kept) > 0).all()


def test_unreadable_pictures_are_skipped_and_counted(fork, dbv, tmp_path):
    folder = shutil.copytree(fork.drives[0], tmp_path / "drive")
    for name in sorted(folder.glob("*.jpg"))[60:]:
        name.write_bytes(b"")
    (folder / "000020.jpg").write_bytes(b"no picture")
    taught = dbv("teach", folder, "--map", tmp_path / "a.dbvmap", "--config", CONFIG)
    assert (taught["drives"]["0"]["frames"], taught["drivable"]) == (59, True)
    assert taught["drives"]["0"]["skipped"] == len(fork.paths[0]) - 59


def test_a_drive_with_gps_is_laid_on_the_globe(fork, dbv, tmp_path):
    world = with_values(fork.worlds[0], {"sim.duration": 5})
    path = record_drive(world, tmp_path / "drive", gps_noise=0.1)
    dbv("teach", tmp_path / "drive", "--map", tmp_path / "a.dbvmap", "--config", CONFIG)
    keyframe_map = open_map(tmp_path / "a.dbvmap").keyframe_map
    misses = keyframe_map.keyframes.pose - truth_of(keyframe_map, [path])
    assert np.abs(misses[:, :2] - misses[0, :2]).max() < 0.3  # so x is east
    x, y, _ = keyframe_map.keyframes.pose[-5]
    way = dbv("route", "--map", tmp_path / "a.dbvmap", "--from", "0,0", "--to", f"{x},{y}")
    degrees = f"{way['goal']['lat']},{way['goal']['lon']}"
    again = dbv("route", "--map", tmp_path / "a.dbvmap", "--from", "0,0", "--to", degrees)
    assert again["length_m"] == pytest.approx(way["length_m"], abs=0.05)


@pytest.mark.parametrize(("north", "roads"), [(0.0001, 1), (0.001, 2)])
def test_twin_streets_merge_unless_gps_puts_them_apart(fork, dbv, tmp_path, north, roads):
    header, *rows = (fork.drives[0] / "frames.csv").read_text().splitlines()[:120]
    for name, lat in (("a", 0), ("b", north)):
        (tmp_path / name).mkdir()
        for picture in (row.split(",")[0] for row in rows):
            (tmp_path / name / picture).symlink_to(fork.drives[0] / picture)
        located = (f"{row},{lat},{-30 + 5e-7 * number}" for number, row in enumerate(rows))
        (tmp_path / name / "frames.csv").write_text("\n".join([f"{header},lat,lon", *located]))
    flags = "--map", tmp_path / "m", "--config", CONFIG, "--no-landmarks"
    dbv("teach", tmp_path / "a", tmp_path / "b", *flags)
    assert dbv("info", tmp_path / "m")["segments"] == roads


def test_the_untidy_laps_of_a_real_car_become_two_loops(real_data, dbv, tmp_path):
    dbv("teach", real_data / "donkey/office_v2", "--map", tmp_path / "a.dbvmap", "--no-landmarks")
    keyframe_map = open_map(tmp_path / "a.dbvmap").keyframe_map
    found = loops_of(keyframe_map)
    assert len(found) == 2
    assert np.isin(keyframe_map.keyframes.place, [*set().union(*found)]).mean() > 0.8
    assert len(keyframe_map.places) < len(keyframe_map.keyframes) / 2


def test_three_walks_by_day_and_night_become_one_road(real_data, campus, dbv, tmp_path):
    path = shutil.copy(campus, tmp_path)
    walks = (real_data / "gardens_point" / name for name in ("day_left", "night_right"))
    dbv("teach", *walks, "--map", path, "--add", "--no-landmarks")
    keyframe_map = open_map(path).keyframe_map
    assert len(keyframe_map.road_map.network.segments) == 1
    keyframes = keyframe_map.keyframes
    assert np.mean(np.abs(keyframes.frame - keyframes.frame[keyframes.place]) <= 4) > 0.95
