"""The search that tunes every peer: one gain at a time, keeping what is better."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

Search = Sequence[tuple[str, Sequence[Any]]]  # gains by name, in order, with the values to try
_Gains = TypeVar("_Gains")


def descend(start: _Gains, search: Search, cost: Callable[[_Gains, float], float]) -> _Gains:
    """`cost` may give up as soon as it is past its second argument, the best cost so far."""
    best, costs = start, {start: cost(start, math.inf)}
    for name, values in search:
        for value in values:
            if (gains := replace(best, **{name: value})) not in costs:
                costs[gains] = cost(gains, costs[best])
                best = min(best, gains, key=costs.__getitem__)
    return best
