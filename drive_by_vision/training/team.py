"""What the processes of one `torchrun` tell each other. Without it, the team is this process."""

from __future__ import annotations

import atexit
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import chain
from typing import Any, TypeVar

from torch import Tensor, distributed

from drive_by_vision.core.errors import InputError
from drive_by_vision.parallel.processes import cores
from drive_by_vision.parallel.torchrun import place

Result = TypeVar("Result")

_ROUND = 16  # tasks for each thread


def own_rows(count: int) -> slice:
    rank, size, *_ = place()
    return slice(count * rank // size, count * (rank + 1) // size)


def add_up(values: Tensor) -> Tensor:
    """In place. Every process gets the same sum."""
    _together(distributed.all_reduce, values)
    return values


def from_each(task: Callable[[], Result]) -> list[Result]:
    """By rank. Bad input that one process meets stops them all, so that the leader can say it."""
    if place().size == 1:
        return [task()]
    own: Result | InputError
    try:
        own = task()
    except InputError as error:
        own = error
    results: list[Any] = [None] * place().size
    _together(distributed.all_gather_object, results, own)
    for result in results:
        if isinstance(result, InputError):
            raise result
    return results


def in_rounds(task: Callable[[int], Result], count: int) -> Iterator[Result]:
    """The task's result for each number, in order and in every process.

    OpenCV and ONNX Runtime let go of the interpreter, so threads use every core.
    """
    threads = max(cores() // place().local_size, 1)
    # Short, so that an interrupt does not wait for all the rest, and alike on every computer.
    step = _ROUND * sum(from_each(lambda: threads))
    with ThreadPoolExecutor(threads) as pool:

        def own_part(numbers: range) -> Callable[[], list[Result]]:
            return lambda: list(pool.map(task, numbers[own_rows(len(numbers))]))

        for first in range(0, count, step):
            yield from chain(*from_each(own_part(range(count)[first : first + step])))


def _together(collective: Callable[..., object], *arguments: Any) -> None:
    try:
        _join()
        collective(*arguments)
    except RuntimeError as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"another process of this training was lost: {cause}") from error


@cache
def _join() -> None:
    if place().local_size == place().size and sys.platform == "linux":
        os.environ.setdefault("GLOO_SOCKET_IFNAME", "lo")  # else it listens on the network
    distributed.init_process_group("gloo")
    atexit.register(distributed.destroy_process_group)
