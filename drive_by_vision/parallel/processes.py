"""A pool of processes that end with their owner, also in the middle of a task."""

from __future__ import annotations

import multiprocessing
import os
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import Any

Submit = Callable[..., Future[Any]]

_PATIENCE = 2.0  # s for a process between tasks to end by itself

_is_at_work = threading.Event()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def processes(count: int) -> Iterator[Submit]:
    # An OpenGL context does not survive a fork.
    context = multiprocessing.get_context("spawn")
    watched, lifeline = context.Pipe(duplex=False)
    # A task that is cut short cannot remove its temporary files.
    scratch = tempfile.TemporaryDirectory(prefix="dbv-workers-", ignore_cleanup_errors=True)
    pool = ProcessPoolExecutor(count, context, _prepare, (watched, scratch.name))

    def submit(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        # A process started now inherits the mask, so that Ctrl-C reaches only its owner.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return pool.submit(_work, function, *arguments)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    try:
        yield submit
    finally:
        lifeline.close()
        pool.shutdown(cancel_futures=True)
        watched.close()
        scratch.cleanup()


def _work(function: Callable[..., Any], *arguments: Any) -> Any:
    _is_at_work.set()
    try:
        return function(*arguments)
    finally:
        _is_at_work.clear()


def _prepare(lifeline: Connection, scratch: str) -> None:
    def end_with_it() -> None:
        lifeline.poll(None)
        # The pool would wait for ever for the rest of a result that is half sent.
        _is_at_work.wait(_PATIENCE)
        os._exit(1)

    tempfile.tempdir = scratch
    threading.Thread(target=end_with_it, daemon=True).start()
