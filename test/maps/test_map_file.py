import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

from drive_by_vision import Driver
from drive_by_vision.maps import open_map
from drive_by_vision.maps.archive import FORMAT_VERSION
from drive_by_vision.maps.storage import save_map
from drive_by_vision.maps.tables import decode_picture, encode_picture

STORED = Path(__file__).parents[1] / "stored/maps"


def test_a_map_is_saved_as_it_was_loaded(fork, tmp_path):
    save_map(open_map(fork.map).keyframe_map, tmp_path / "again.dbvmap")
    assert (tmp_path / "again.dbvmap").read_bytes() == fork.map.read_bytes()


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_map_of_each_version_still_drives(version, dbv, tmp_path):
    """Never remake these files. A new format version adds one."""
    path = shutil.copy(STORED / f"format_{version}.dbvmap", tmp_path)
    with zipfile.ZipFile(path) as file:
        assert json.loads(file.read("dbvmap.json"))["version"] == version
    dbv("map", "name", "gate", "--frame", "40", "--map", path)
    driver, pictures = (
        Driver.open(path, goal="gate"),
        open_map(path).keyframe_map.keyframes.pictures,
    )
    commands = [driver.step(decode_picture(pictures[0]), 0.05 * step) for step in range(4)]
    assert commands[-1].state == "driving" and abs(commands[-1].steering) < 0.1


def test_a_stored_map_of_roads_still_routes(dbv):
    way = dbv("route", "--map", STORED / "roads_2.dbvmap", "--from", "depot", "--to", "gate")
    assert way["length_m"] == pytest.approx(850, abs=25)  # round the closed road


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (None, "no such map"),
        (lambda _: b"", "is empty"),
        (lambda _: b"file,time\n", "is not a map"),
        (lambda data: data[: len(data) // 2], "truncated or damaged"),
        (lambda data: data[:200_000] + b"flip" + data[200_004:], "truncated or damaged"),
        (lambda data: data.replace(b"stride.npyPK", b"strida.npyPK"), "truncated or damaged"),
        (lambda data: data.replace(b"64), }", b"64), {", 1), "truncated or damaged"),
        (lambda data: data.replace(b"64), }", b"24), }", 1), "truncated or damaged"),
    ],
)
def test_a_bad_map_gets_one_message(fork, dbv, tmp_path, spoil, cause):
    path = tmp_path / "bad.dbvmap"
    if spoil:
        path.write_bytes(spoil(fork.map.read_bytes()))
    (line,) = dbv.refusal("localize", fork.drives[0], "--map", path).splitlines()
    assert f"{path}: " in line and cause in line


def test_a_newer_map_asks_for_an_upgrade(dbv, tmp_path):
    with zipfile.ZipFile(tmp_path / "new.dbvmap", "w") as file:
        file.writestr("dbvmap.json", json.dumps({"version": FORMAT_VERSION + 1}))
    assert "upgrade" in dbv.refusal("info", tmp_path / "new.dbvmap")


def test_an_interrupted_save_leaves_the_old_map_whole(fork, tmp_path, monkeypatch):
    path = Path(shutil.copy(fork.map, tmp_path))
    keyframe_map, write_array = open_map(path).keyframe_map, np.lib.format.write_array

    def interrupted(file, array, **options):
        write_array(file, array, **options)
        if array.dtype == np.uint32:  # the checksums, which follow the descriptors
            raise KeyboardInterrupt

    monkeypatch.setattr(np.lib.format, "write_array", interrupted)
    with pytest.raises(KeyboardInterrupt):
        save_map(keyframe_map, path)
    assert path.read_bytes() == fork.map.read_bytes()
    assert list(tmp_path.iterdir()) == [path]


def test_an_old_map_keeps_its_views_in_the_new_format(tmp_path):
    old = open_map(STORED / "format_2.dbvmap").keyframe_map
    save_map(old, tmp_path / "new.dbvmap")
    before, after = old.keyframes, open_map(tmp_path / "new.dbvmap").keyframe_map.keyframes
    assert after.pictures == before.pictures and np.array_equal(after.depths, before.depths)
    error = after.descriptor.astype(float) - before.descriptor
    assert error.std() < 0.11 * before.descriptor.std() and abs(error.mean()) < 0.1


def test_a_small_map_with_room_keeps_its_descriptors_whole(fork, tmp_path):
    keyframe_map = open_map(fork.map).keyframe_map
    keyframe_map.keyframes.descriptor[0, 0, 0] = np.arange(64)
    save_map(keyframe_map, tmp_path / "a.dbvmap")
    assert (tmp_path / "a.dbvmap").stat().st_size < 20_000 * len(keyframe_map.keyframes)
    again = open_map(tmp_path / "a.dbvmap").keyframe_map.keyframes
    assert np.array_equal(again.descriptor, keyframe_map.keyframes.descriptor)


def test_only_the_largest_pictures_give_way_in_a_map_of_foliage(fork, tmp_path):
    keyframe_map, random = open_map(fork.map).keyframe_map, np.random.default_rng(0)
    pictures = keyframe_map.keyframes.pictures
    for view in range(0, len(pictures), 2):
        plain = decode_picture(pictures[view])
        leaves = random.normal(plain, 22).clip(0, 255).astype(np.uint8)
        pictures[view] = encode_picture(leaves)
    assert np.mean([len(picture) for picture in pictures]) > 12_000
    save_map(keyframe_map, tmp_path / "a.dbvmap")
    assert (tmp_path / "a.dbvmap").stat().st_size < 20_000 * len(pictures)
    stored = open_map(tmp_path / "a.dbvmap").keyframe_map.keyframes.pictures
    assert stored[1::2] == pictures[1::2]
    change = decode_picture(stored[0]).astype(float) - decode_picture(pictures[0])
    assert 0 < change.std() < 8
