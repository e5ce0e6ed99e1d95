"""Topics overtake each other, so what belongs to one picture is matched by its stamp."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from builtin_interfaces.msg import Time

from drive_by_vision.ros.base import LOCKSTEP_DEPTH
from drive_by_vision.ros.transport import messages


class TimeSynchronizer:
    """Calls back once each of `count` inputs has an item with one stamp, in whatever order."""

    def __init__(self, callback: Callable[..., None], count: int = 2) -> None:
        self._callback = callback
        self._waiting: list[dict[int, Any]] = [{} for _ in range(count)]

    def add(self, index: int, stamp: Time, item: Any) -> None:
        key, own = messages.nanoseconds(stamp), self._waiting[index]
        own[key] = item
        if all(key in waiting for waiting in self._waiting):
            self._callback(*[_take_dropping_earlier(waiting, key) for waiting in self._waiting])
        elif len(own) > LOCKSTEP_DEPTH:
            del own[next(iter(own))]


def _take_dropping_earlier(waiting: dict[int, Any], key: int) -> Any:
    # Earlier in arrival, not in time: the clock may have jumped back.
    while (oldest := next(iter(waiting))) != key:
        del waiting[oldest]
    return waiting.pop(key)
