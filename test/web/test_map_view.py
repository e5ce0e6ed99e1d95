from pathlib import Path

import numpy as np
import shapely

from drive_by_vision.maps import open_map
from drive_by_vision.maps.storage import save_map
from drive_by_vision.web.map_view import MapView, simplified

STORED = Path(__file__).parents[1] / "stored/maps" / "format_3.dbvmap"


def test_a_loop_far_from_the_origin_keeps_its_shape():
    turn = np.linspace(0, 2 * np.pi, 2000)
    loop = np.column_stack([np.cos(turn), np.sin(turn)]) * 5 + 4e6
    (kept,) = simplified([loop], 0.26)
    assert len(kept) < 200 and np.array_equal(kept[[0, -1]], loop[[0, -1]])
    assert shapely.LineString(kept).hausdorff_distance(shapely.LineString(loop)) < 0.02


def test_100000_places_on_winding_roads_become_few_enough_points():
    roads = list(np.random.default_rng(0).normal(size=(100, 1000, 2)).cumsum(axis=1))
    kept = simplified(roads, 0.26)
    assert len(kept) == 100 and 1000 < sum(map(len, kept)) <= 30_200


def test_a_keyframe_is_shown_by_its_own_picture_or_by_none(tmp_path):
    keyframe_map = open_map(STORED).keyframe_map
    first, *_, last = np.flatnonzero(keyframe_map.keyframes.kept).tolist()
    for view in keyframe_map.views_of(keyframe_map.keyframes.place[last]):
        keyframe_map.keyframes.forget(view)
    save_map(keyframe_map, tmp_path / "map")
    view = MapView(str(tmp_path / "map"))
    assert view.picture(first) == keyframe_map.keyframes.pictures[first]
    assert view.picture(last) is view.picture(len(keyframe_map.keyframes)) is None
