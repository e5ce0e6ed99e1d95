"""Average precision at an overlap of a half, over all recalls, as Pascal VOC has it since 2010."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from drive_by_vision.core.boxes import Thing, boxes_of, overlaps

_OVERLAP = 0.5


def average_precisions(pictures: Iterable[tuple[list[Thing], list[Thing]]]) -> dict[str, Any]:
    """From the labels and the detections of each picture. Only labelled categories are scored.

    `overall` ranks the detections of all of them in one list, as the landmark paper does.
    """
    verdicts: dict[str, list[tuple[float, bool]]] = {}
    counts: dict[str, int] = {}
    for labels, found in pictures:
        for label in labels:
            counts[label.category] = counts.get(label.category, 0) + (not label.difficult)
        for category in {thing.category for thing in found}:
            truth, ours = (
                [one for one in part if one.category == category] for part in (labels, found)
            )
            verdicts.setdefault(category, []).extend(_judged(truth, ours))
    scored = sorted(category for category, count in counts.items() if count)
    each = {name: _precision(verdicts.get(name, []), counts[name]) for name in scored}
    pooled = [verdict for name in scored for verdict in verdicts.get(name, [])]
    return {
        "ap50": {name: round(value, 3) for name, value in each.items()},
        "mean_ap50": round(float(np.mean(list(each.values()))), 3) if each else None,
        "overall_ap50": round(_precision(pooled, sum(counts.values())), 3) if each else None,
        "boxes": {name: counts[name] for name in scored},
    }


def _judged(labels: list[Thing], found: list[Thing]) -> list[tuple[float, bool]]:
    found = sorted(found, key=lambda thing: -thing.score)
    verdicts, taken = [], set()
    for thing, shares in zip(found, overlaps(boxes_of(found), boxes_of(labels)), strict=True):
        if shares.max(initial=0) < _OVERLAP:
            verdicts.append((thing.score, False))
        elif not labels[best := int(shares.argmax())].difficult:
            verdicts.append((thing.score, best not in taken))
            taken.add(best)
    return verdicts


def _precision(verdicts: list[tuple[float, bool]], labels: int) -> float:
    """Among equal scores the wrong ones come first, so that a tie flatters nothing."""
    hits = np.array([hit for _, hit in sorted(verdicts, key=lambda one: (-one[0], one[1]))], bool)
    precisions = np.cumsum(hits) / np.arange(1, len(hits) + 1)
    return float(np.maximum.accumulate(precisions[::-1])[::-1][hits].sum() / labels)
