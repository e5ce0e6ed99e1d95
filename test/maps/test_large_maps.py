"""What a large map does otherwise, shown on small ones by lowering what counts as large."""

import os
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from forked_town import commands_over, simulated

from drive_by_vision import Driver
from drive_by_vision.core.errors import InputError
from drive_by_vision.maps import index, open_map
from drive_by_vision.maps.storage import save_map
from drive_by_vision.recordings import open_drive
from drive_by_vision.teach import teach
from drive_by_vision.teach.merging import loop_closure
from drive_by_vision.vision.descriptors import from_bytes


@pytest.fixture
def whole(fork):
    return open_map(fork.map).keyframe_map


@pytest.fixture
def large(fork, whole, tmp_path, monkeypatch):
    monkeypatch.setattr(index, "SMALL_MAP", 10)
    monkeypatch.setattr(index, "_SHORTLIST", 12)
    return shutil.copy(fork.map, tmp_path / "large.dbvmap")


def spoil(path, member):
    with zipfile.ZipFile(path) as archive:
        entry = archive.getinfo(member)
    with open(path, "r+b") as file:
        file.seek(entry.header_offset + entry.file_size // 2)
        file.write(b"flip")


def test_views_on_disk_read_as_those_in_memory(whole, large):
    held, stored = whole.keyframes, open_map(large).keyframe_map.keyframes
    assert stored.records and not held.records
    for rows in (7, np.int64(7), -1, [9, 3, 9], [], slice(5, 50, 7), held.drive == 1):
        assert np.array_equal(stored.descriptor[rows], held.descriptor[rows])
        assert np.array_equal(stored.depths[rows], held.depths[rows])
    assert stored.descriptor[[3]].dtype == np.int8
    assert list(stored.pictures) == held.pictures and stored.pictures[::9] == held.pictures[::9]
    with pytest.raises(IndexError):
        stored.descriptor[len(held)]


def test_a_large_map_is_saved_over_itself_as_it_was(fork, large):
    save_map(open_map(large).keyframe_map, large)
    assert large.read_bytes() == fork.map.read_bytes()


def test_the_car_finds_itself_and_drives_while_the_file_is_replaced(fork, large):
    driver = Driver.open(large)
    large.with_suffix(".new").write_bytes(b"another map")
    os.replace(large.with_suffix(".new"), large)
    with simulated(fork.worlds[0], start_share=0.75) as world:
        assert commands_over(10, driver, world)[-1].state == "arrived"
        assert np.hypot(*(np.array(world.truth) - fork.paths[0][-1])[:2]) < 0.2


@pytest.mark.parametrize(
    "member",
    ["views/descriptor.bin", "views/depths.bin", "views/pictures.bin", "index/nibbles.npy"],
)
def test_damage_is_found_where_it_is_read(large, dbv, member):
    spoil(large, member)
    keyframe_map = open_map(large).keyframe_map
    keyframes = keyframe_map.keyframes
    with pytest.raises(InputError, match=f"large.dbvmap: .*damaged .in {member}"):
        _ = keyframes.descriptor[:], keyframes.depths[:], keyframes.pictures[:], keyframe_map.index
    assert "damaged" in dbv.refusal("info", large)


def test_a_map_that_is_damaged_on_the_way_stops_the_car_with_that_reason(fork, large):
    driver = Driver.open(large)
    with simulated(fork.worlds[0]) as world:
        assert commands_over(0.5, driver, world)[-1].speed > 0
        os.truncate(large, 1000)
        last = commands_over(0.5, driver, world)[-1]
    assert (last.speed, last.state) == (0, "lost") and "large.dbvmap" in last.reason


def test_a_file_that_is_cut_short_while_open_gets_a_message(large):
    keyframes = open_map(large).keyframe_map.keyframes
    os.truncate(large, 1000)
    with pytest.raises(InputError, match="written over while in use"):
        keyframes.descriptor[100]


def test_a_map_that_was_zipped_again_reads_right(whole, large, tmp_path):
    with (
        zipfile.ZipFile(large) as source,
        zipfile.ZipFile(tmp_path / "again.dbvmap", "w", zipfile.ZIP_DEFLATED) as target,
    ):
        for name in source.namelist():
            target.writestr(name, source.read(name))
    again = open_map(tmp_path / "again.dbvmap").keyframe_map
    assert np.array_equal(again.keyframes.descriptor, whole.keyframes.descriptor)


def test_a_map_that_is_dropped_leaves_no_file_open(large):
    before = set(os.listdir("/proc/self/fd"))
    assert open_map(large).keyframe_map.keyframes.descriptor[3].any()
    assert set(os.listdir("/proc/self/fd")) <= before


def test_the_index_finds_what_exact_search_finds(whole, request):
    exact, keyframes = whole.index, whole.keyframes
    rough = open_map(request.getfixturevalue("large")).keyframe_map.index
    random = np.random.default_rng(0)
    for among in (range(len(keyframes)), range(90, len(keyframes)), keyframes.frame % 3 > 0):
        for view in range(0, len(keyframes), 9):
            seen = np.roll(from_bytes(keyframes.descriptor[view]), 1, axis=1)
            seen += random.normal(0, 0.2, seen.shape)
            (best,), (score,) = exact.ranked(seen, 1, among)
            found, scores = rough.ranked(seen, 4, among)
            assert best in found and scores[0] == pytest.approx(score, abs=0.05)


def test_a_drive_added_to_a_large_map_finds_its_road_by_the_index(fork, whole, large, monkeypatch):
    monkeypatch.setattr(loop_closure, "_RECENT", 10)
    again = open_drive(fork.drives[0], fork.settings)
    added = teach([again], fork.settings, onto=open_map(large).keyframe_map, landmarks=False)
    assert len(added.keyframes) > len(whole.keyframes) + 50
    assert len(added.places) <= len(whole.places) + 3


def test_a_small_map_needs_no_faiss(fork):
    script = "import sys; from drive_by_vision import Driver; Driver.open(sys.argv[1]); "
    script += "sys.exit('faiss' in sys.modules)"
    subprocess.run([sys.executable, "-c", script, fork.map], check=True)
