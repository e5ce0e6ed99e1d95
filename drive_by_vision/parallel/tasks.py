"""A task as it travels to a worker, and what comes back."""

from __future__ import annotations

import hashlib
import logging
import os
import socket
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import cv2
from threadpoolctl import threadpool_limits

from drive_by_vision.core.errors import InputError

_MOST_WARNINGS = 10**6


class Outcome(NamedTuple):
    content: bytes  # what the task returned or raised
    trace: str  # of what it raised
    warnings: list[tuple[str, int, str]]  # logger, level and message

    @property
    def failed(self) -> bool:
        return bool(self.trace)

    def result(self) -> Any:
        value = cloudpickle.loads(self.content)
        if self.failed:
            raise value from RuntimeError(f"in a worker:\n{self.trace}")
        return value


@cache
def source_digest() -> str:
    """Tasks travel by name, and two checkouts of one version number may differ."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def packed(task: Callable[..., Any], arguments: Sequence[Any], needs: Sequence[Path]) -> bytes:
    """By cloudpickle, as a drive reads its frames through a closure."""
    return bytes(cloudpickle.dumps((os.getcwd(), needs, task, arguments)))


def run(payload: bytes) -> Outcome:
    log, root, trace = BufferingHandler(_MOST_WARNINGS), logging.getLogger(), ""
    handlers, root.handlers = root.handlers, [log]
    try:
        content = cloudpickle.dumps(_perform(*cloudpickle.loads(payload)))
    except Exception as error:
        content, trace = _portable(error), traceback.format_exc()
    finally:
        root.handlers = handlers
    said = [one for one in log.buffer if one.levelno >= logging.WARNING]
    return Outcome(content, trace, [(one.name, one.levelno, one.getMessage()) for one in said])


def _perform(
    folder: str, needs: Sequence[Path], task: Callable[..., Any], arguments: Sequence[Any]
) -> Any:
    with suppress(OSError):  # another computer may lack it, and then only absolute paths work
        os.chdir(folder)
    for path in needs:
        if not os.access(path, os.R_OK):
            raise InputError(
                f"{path}: a worker on {socket.gethostname()} cannot read it; "
                "every computer of the cluster must have it under this path"
            )
    cv2.setNumThreads(1)
    # After unpickling, which loads the task's libraries.
    threadpool_limits(1, user_api="blas")
    return task(*arguments)


def _portable(error: Exception) -> bytes:
    """Some libraries' errors do not survive pickling."""
    try:
        cloudpickle.loads(content := cloudpickle.dumps(error))
    except Exception:
        content = cloudpickle.dumps(RuntimeError(repr(error)))
    return bytes(content)
