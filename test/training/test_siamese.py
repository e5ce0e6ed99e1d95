import numpy as np
import pytest

from drive_by_vision.maps import open_map
from drive_by_vision.maps.tables import decode_picture
from drive_by_vision.training.siamese import spread_over_places
from drive_by_vision.vision.backbone import backbone_features
from drive_by_vision.vision.model_file import load_model

pytestmark = pytest.mark.slow


def test_it_learns_in_one_town_and_serves_in_another(fork, street, dbv, tmp_path):
    path = tmp_path / "siamese.onnx"
    training = dbv("train", "siamese", "--map", fork.map, "--out", path, "--examples", 400)
    assert training["last_loss"] < 0.6 * training["first_loss"]

    pictures = open_map(street.map).keyframe_map.keyframes.pictures[::8]
    features = [backbone_features(decode_picture(jpeg)) for jpeg in pictures]
    chances = load_model(path)(features=features[2][None], others=features)[0]
    assert chances.argmax() == 2 and sorted(chances)[-2] < 0.5 < chances[2]

    words = ("--map", street.map, "--truth", street.truth, "--localizers", f"siamese={path}")
    score = dbv("eval", "localizers", street.wet, *words)["localizers"]["siamese"]["wet"]
    assert score["response"] > 0.9 and score["median_m"] < 1.5


def test_few_examples_still_come_from_every_drive_and_all_along_the_road():
    drives, places = np.repeat(np.arange(3), 320), np.tile(np.arange(320), 3)
    rows = spread_over_places(places, 240)
    assert np.bincount(drives[rows]).tolist() == [80, 80, 80] and places[rows].max() > 280
    assert set(np.bincount(places[rows])) == {0, 3}
    assert len(spread_over_places(places, 960)) == 960


def test_it_needs_something_to_learn_from(dbv, tmp_path):
    assert "nothing to learn from" in dbv.refusal("train", "siamese", "--out", tmp_path / "a")
