import cv2
import numpy as np
import pytest

from drive_by_vision.core.boxes import Thing, overlaps
from drive_by_vision.evaluation.detections import average_precisions
from drive_by_vision.perception.edgeboxes import ScoreCarrier, edge_boxes
from drive_by_vision.perception.network import coalesced


def test_edge_boxes_find_a_closed_outline():
    picture = np.full((288, 384, 3), 120, np.uint8)
    cv2.circle(picture, (250, 100), 30, (20, 20, 220), -1)
    assert overlaps(edge_boxes(picture, 5)[0], np.array([[220, 70, 280, 130]])).max() > 0.6


def test_scores_follow_their_boxes_through_a_pan_but_not_through_a_cut():
    random = np.random.default_rng(0)
    scene, other = (
        cv2.resize(random.integers(0, 255, (36, 60, 3), np.uint8), (480, 288), interpolation=0)
        for _ in range(2)
    )
    carry, boxes = ScoreCarrier(), np.array([[100.0, 50, 140, 90], [140, 50, 180, 90]])
    carry(scene[:, :384], boxes, np.array([0.2, 1.0]))
    moved = boxes - (40, 0, 40, 0)
    assert carry(scene[:, 40:424], moved, np.array([0.4, 0.4])) == pytest.approx([0.3, 0.7])
    assert carry(other[:, :384], moved, np.array([0.4, 0.4])) == pytest.approx([0.4, 0.4])


def test_overlapping_boxes_of_one_category_become_their_mean():
    things = [
        Thing("car", (x, 0, x + 40, 40), score) for x, score in ((0, 0.9), (10, 0.8), (90, 0.7))
    ]
    merged = coalesced([*things, Thing("bus", (0, 0, 40, 40), 0.6)])
    assert merged == [
        Thing("car", (5, 0, 45, 40), 0.9),
        things[2],
        Thing("bus", (0, 0, 40, 40), 0.6),
    ]


def test_average_precision_counts_a_second_box_and_a_miss_against_it():
    labels = [Thing("car", (x, 0, x + 10, 10)) for x in (0, 20, 40)]
    found = [
        Thing("car", (x, 0, x + 10, 10), score) for x, score in ((0, 0.9), (1, 0.8), (20, 0.7))
    ]
    assert average_precisions([(labels, found)])["ap50"] == {"car": round((1 + 2 / 3) / 3, 3)}
