import shutil
from itertools import islice

import cv2
import numpy as np
import pytest
from forked_town import world_of

from drive_by_vision.core.settings.pipeline import MappingSettings
from drive_by_vision.maps import open_map
from drive_by_vision.maps.storage import save_map
from drive_by_vision.sim import record_drive
from drive_by_vision.teach.view_pruning import forget_outdated, keep_to_budget

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def night(fork, tmp_path_factory):
    folder = tmp_path_factory.mktemp("night") / "drive"
    record_drive(world_of(fork.worlds[0], weather="night"), folder)
    return folder


def test_a_night_drive_adds_views_but_no_roads_and_forgets_nothing(fork, night, dbv, tmp_path):
    path = shutil.copy(fork.map, tmp_path)
    dbv("teach", night, night, "--map", path, "--add", "--no-landmarks")
    old, new = open_map(fork.map).keyframe_map, open_map(path).keyframe_map
    assert len(new.places) <= len(old.places) + 3
    assert len(new.road_map.network.segments) == len(old.road_map.network.segments)
    assert new.keyframes.kept[: len(old.keyframes)].all()
    assert list(new.annotations.names) == list(old.annotations.names)
    photo = sorted(night.glob("*.jpg"))[-20]
    assert dbv("route", "--map", path, "--from", "second start", "--to", photo)["length_m"] > 5


def test_a_drive_that_would_spoil_the_map_is_refused(fork, dbv, tmp_path):
    path = shutil.copy(fork.map, tmp_path)
    (tmp_path / "bare").mkdir()
    for picture in islice(fork.drives[0].glob("*.jpg"), 5):
        cv2.imwrite(str(tmp_path / "bare" / picture.name), cv2.imread(str(picture)))
    assert "no commands" in dbv.refusal("teach", tmp_path / "bare", "--map", path, "--add")
    (tmp_path / "tall.yaml").write_text("/**:\n  ros__parameters:\n    camera.height: 0.5\n")
    words = "teach", fork.drives[0], "--map", path, "--add", "--config", tmp_path / "tall.yaml"
    assert "one mounting" in dbv.refusal(*words)
    assert (tmp_path / fork.map.name).read_bytes() == fork.map.read_bytes()


def driven_thrice(fork):
    """Ten places, each with the same view from three drives."""
    keyframes = open_map(fork.map).keyframe_map.keyframes
    keyframes.place[:] = np.arange(len(keyframes))
    keyframes.drive[:] = 9
    for drive in range(3):
        rows = slice(10 * drive, 10 * drive + 10)
        keyframes.drive[rows], keyframes.place[rows] = drive, np.arange(10)
        keyframes.descriptor[rows] = keyframes.descriptor[:10]
    return keyframes


def test_a_view_goes_once_two_drives_in_a_row_miss_it(fork):
    keyframes = driven_thrice(fork)
    keyframes.descriptor[4] = keyframes.descriptor[-1]  # that spot has since been rebuilt
    forget_outdated(keyframes, 1, MappingSettings())
    assert keyframes.kept.all()
    forget_outdated(keyframes, 2, MappingSettings())
    assert np.flatnonzero(~keyframes.kept).tolist() == [4]


def test_the_budget_takes_twins_first_and_never_a_last_view(fork):
    keyframes = driven_thrice(fork)
    keyframes.descriptor[:10] = keyframes.descriptor[-10:]  # the oldest are the unlike ones
    keep_to_budget(keyframes, MappingSettings(max_views=len(keyframes) - 10))
    assert np.flatnonzero(~keyframes.kept).tolist() == list(range(10, 20))
    keep_to_budget(keyframes, MappingSettings(max_views=1))
    assert sorted(map(len, keyframes.views().values())) == [1] * (len(keyframes) - 20)


def test_forgotten_views_leave_the_file(fork, tmp_path):
    keyframe_map = open_map(fork.map).keyframe_map
    for view in range(0, len(keyframe_map.keyframes), 2):
        keyframe_map.keyframes.forget(view)
    save_map(keyframe_map, tmp_path / "a.dbvmap")
    assert (tmp_path / "a.dbvmap").stat().st_size < 0.6 * fork.map.stat().st_size
    again = open_map(tmp_path / "a.dbvmap").keyframe_map.keyframes
    assert np.array_equal(again.descriptor, keyframe_map.keyframes.descriptor)
    assert np.array_equal(again.depths, keyframe_map.keyframes.depths)
