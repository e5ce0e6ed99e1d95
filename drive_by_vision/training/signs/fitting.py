"""From a category's rules to a detector: its boxes, its threshold and the distance to the halt."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import siegelslopes

from drive_by_vision.core.arrays import Array
from drive_by_vision.perception.mined import MinedSign, Rules
from drive_by_vision.training.signs.dataset import Example
from drive_by_vision.training.signs.mining import BLOB, Encoded

_AROUND = 1.6  # sizes of the strongest keypoint, within which others lie on the same sign
_EDGE = 0.15  # share of the matches' weight that may lie outside a box, on each side
_STRAY = 0.5  # a rule that matches on the sign less often describes its surroundings
_SURE = 0.2  # of the evidence in a clear view of the sign
_PLAIN = 0.4  # of it; another picture with more probably shows the sign, and is wrongly labelled
_QUIET = 90  # percentile of the other pictures
_QUIET_IF_WRONG = 75  # the same, when as many as a fifth of them show the sign


@dataclass(frozen=True, eq=False)
class Match:
    """The strongest in an example."""

    example: Example
    evidence: float
    box: Array


@dataclass(frozen=True, eq=False)
class Fit:
    sign: MinedSign
    matches: list[Match]  # one for each example


def fit_sign(
    category: str, rules: Rules, examples: Sequence[Example], pictures: Sequence[Encoded]
) -> Fit:
    own = [n for n, example in enumerate(examples) if example.category == category]
    rules = _with_boxes(
        rules,
        [
            (examples[n].places, rules.matches(pictures[n].similarity, pictures[n].codes))
            for n in own
        ],
    )
    matches = []
    for example, picture in zip(examples, pictures, strict=True):
        signs = rules.signs(example.places, rules.matches(picture.similarity, picture.codes))
        matches.append(Match(example, *(signs[0] if signs else (0.0, BLOB))))
    evidence = np.array([match.evidence for match in matches])
    threshold = _threshold(evidence[own], np.delete(evidence, own))
    sure = [matches[n] for n in own if evidence[n] >= threshold]
    return Fit(MinedSign(category, rules, threshold, _ranging(sure)), matches)


def _threshold(own: Array, others: Array) -> float:
    """Above the other pictures, but never pushed up among the signs by wrong labels."""
    clear = np.percentile(own, 80)
    least, most = np.percentile(others, [_QUIET_IF_WRONG, _QUIET])
    return float(max(_SURE * clear, np.clip(_PLAIN * clear, least, most), 0.01))


def _with_boxes(rules: Rules, pictures: list[tuple[Array, Array]]) -> Rules:
    """Each rule learns where the strongest group of matches lies, as seen from its keypoint."""
    shapes: list[list[Array]] = [[] for _ in rules.words]
    inside, anywhere = np.zeros((2, len(rules.words)))
    for places, matches in pictures:
        if not matches.any():
            continue
        votes = matches.sum(axis=1)
        gaps = np.abs(places[:, None, :2] - places[:, :2]).max(axis=2)
        is_near = gaps < _AROUND * np.maximum(places[:, 2], places[:, 2:])
        group = is_near[np.argmax((is_near @ votes) * (votes > 0))]
        blobs = np.tile(places[:, :2], 2) + places[:, 2:] * BLOB
        box = _hull(blobs[group], votes[group])
        on_sign = matches * group[:, None]
        inside += on_sign.max(axis=0)
        anywhere += matches.max(axis=0)
        for rule in np.flatnonzero(on_sign.max(axis=0) > 0.25 * rules.weights):
            x, y, size = places[on_sign[:, rule].argmax()]
            shapes[rule].append((box - (x, y, x, y)) / size)
    share = inside / np.maximum(anywhere, 1e-9)
    kept = share >= min(_STRAY, share.max())
    boxes = np.array([np.median(seen, axis=0) if seen else BLOB for seen in shapes])
    return Rules(**{k: v[kept] for k, v in vars(replace(rules, boxes=boxes)).items()})


def _hull(boxes: Array, weights: Array) -> Array:
    outwards = np.array([-1, -1, 1, 1])
    edges = []
    for column in (boxes * outwards).T:
        order = np.argsort(-column)
        edges.append(column[order[np.argmax(np.cumsum(weights[order]) > _EDGE * weights.sum())]])
    hull: Array = outwards * edges
    return hull


def _ranging(matches: list[Match]) -> tuple[float, float] | None:
    """A sign's range goes with one over its size, and the halt lies a fixed way before it."""
    rows = np.array(
        [
            (one.example.side / (one.box[3] - one.box[1]), one.example.distance)
            for one in matches
            if one.example.distance is not None
        ]
    )
    if len(rows) < 3 or not np.ptp(rows[:, 0]):
        return None
    slope, offset = siegelslopes(rows[:, 1], rows[:, 0])
    return (float(slope), float(offset)) if slope > 0 else None
