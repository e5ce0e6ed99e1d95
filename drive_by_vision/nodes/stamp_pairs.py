"""Topics overtake each other, so what belongs to one picture is matched by its stamp."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from builtin_interfaces.msg import Time

from drive_by_vision.nodes import messages
from drive_by_vision.nodes.base import LOCKSTEP_DEPTH


class StampPairs:
    """Calls back once two messages with one stamp have arrived, in either order."""

    def __init__(self, on_pair: Callable[[Any, Any], None]) -> None:
        self._on_pair = on_pair
        self._waiting: tuple[dict[int, Any], dict[int, Any]] = ({}, {})

    def add(self, side: int, stamp: Time, item: Any) -> None:
        key = messages.nanoseconds(stamp)
        own, other = self._waiting[side], self._waiting[1 - side]
        own[key] = item
        if key in other:
            self._on_pair(*(_take_dropping_earlier(waiting, key) for waiting in self._waiting))
        elif len(own) > LOCKSTEP_DEPTH:
            del own[next(iter(own))]


def _take_dropping_earlier(waiting: dict[int, Any], key: int) -> Any:
    # Earlier in arrival, not in time: the clock may have jumped back.
    while (oldest := next(iter(waiting))) != key:
        del waiting[oldest]
    return waiting.pop(key)
