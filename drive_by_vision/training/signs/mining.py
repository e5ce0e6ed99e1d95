"""Apriori: the configurations of words that are frequent in a category, and rare elsewhere."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from efficient_apriori import itemsets_from_transactions

from drive_by_vision.core.arrays import Array
from drive_by_vision.perception.mined import MAX_NEIGHBOURS, NO_NEIGHBOUR, Rules, configurations
from drive_by_vision.training.signs.codebook import Codebook, best_likeness
from drive_by_vision.training.signs.dataset import Example
from drive_by_vision.training.signs.evidence import Evidence

_CENTRES = 25  # words that are mined for a category
_LOOSER = 0.1  # likeness below a word's own floor, at which its neighbours may still vouch for it
_SUPPORT, _LEAST_COUNT = 0.1, 3  # of a centre word's transactions
_EACH_CENTRE = 5  # rules
_WORTH = 0.4  # of the best rule's merit
_SHARPNESS = 3
BLOB = np.array([-0.7, -0.7, 0.7, 0.7])  # the box of a keypoint, in its sizes


@dataclass(frozen=True, eq=False)
class Encoded:
    likeness: Array  # of each keypoint to each word
    codes: Array


class _Rule(NamedTuple):
    merit: float
    word: int
    floor: float
    neighbours: tuple[int, ...]


def encode(example: Example, codebook: Codebook) -> Encoded:
    likeness = codebook.likeness(example.descriptors)
    return Encoded(likeness.astype(np.float16), configurations(example.places, likeness))


def mine_rules(pictures: Sequence[Encoded], evidence: Evidence) -> Rules | None:
    """None where nothing sets the category apart."""
    floors, merits = evidence.best_floors(np.array([best_likeness(p.likeness) for p in pictures]))
    found = [
        rule
        for word in np.argsort(-merits, kind="stable")[:_CENTRES].tolist()
        for rule in _rules_round(word, floors[word] - _LOOSER, pictures, evidence)
    ]
    best = max((rule.merit for rule in found), default=0.0)
    if best <= 0:
        return None
    kept = [rule for rule in found if rule.merit >= _WORTH * best]
    weights = np.array([rule.merit / best for rule in kept]) ** _SHARPNESS
    padded = [(*r.neighbours, *[NO_NEIGHBOUR] * MAX_NEIGHBOURS)[:MAX_NEIGHBOURS] for r in kept]
    return Rules(
        words=np.array([rule.word for rule in kept]),
        floors=np.array([rule.floor for rule in kept]),
        neighbours=np.array(padded),
        weights=weights,
        boxes=np.tile(BLOB, (len(kept), 1)),
    )


def _rules_round(
    word: int, floor: float, pictures: Sequence[Encoded], evidence: Evidence
) -> list[_Rule]:
    """A transaction is one keypoint that is like the word, and its items are its codes."""
    seen = [
        (n, picture.likeness[row, word], set(picture.codes[picture.codes[:, 0] == row, 1].tolist()))
        for n, picture in enumerate(pictures)
        for row in np.flatnonzero(picture.likeness[:, word] >= floor)
    ]
    transactions = [tuple(codes) for n, _, codes in seen if evidence.is_positive[n]]
    itemsets: list[tuple[int, ...]] = [()]
    if len(transactions) >= _LEAST_COUNT:
        support = max(_SUPPORT, _LEAST_COUNT / len(transactions))
        frequent = itemsets_from_transactions(transactions, support, MAX_NEIGHBOURS)[0]
        itemsets += [itemset for alike in frequent.values() for itemset in sorted(alike)]
    best = np.full((len(pictures), len(itemsets)), -1.0)
    for n, likeness, codes in seen:
        best[n] = np.maximum(best[n], [likeness if codes.issuperset(s) else -1 for s in itemsets])
    floors, merits = evidence.best_floors(best)
    return [
        _Rule(float(merits[n]), word, max(float(floors[n]), floor), itemsets[n])
        for n in np.argsort(-merits, kind="stable")[:_EACH_CENTRE]
    ]
