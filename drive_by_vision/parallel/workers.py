"""Spreading tasks over this computer's processes, or over a Ray cluster."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from itertools import count, islice
from pathlib import Path
from typing import Any, TypeVar

from drive_by_vision.core.errors import InputError
from drive_by_vision.parallel.processes import Submit, processes
from drive_by_vision.parallel.ray_cluster import RayCluster
from drive_by_vision.parallel.tasks import Outcome, packed, run

Result = TypeVar("Result")


class Workers:
    """Called like `map`. These are the plainest: this process does one task after another."""

    count = 1  # tasks that run at once
    are_here = True  # so that a task may draw a progress bar

    def __call__(self, task: Callable[..., Result], *cases: Iterable[Any]) -> Iterator[Result]:
        return map(task, *cases)


HERE = Workers()


@contextmanager
def workers(
    jobs: int | None, *, ray: str | None = None, needs: Sequence[Path] = ()
) -> Iterator[Workers]:
    """`jobs` processes, or the cluster at the address `ray`, where no `jobs` means all its cores.

    On a cluster a task can count only on the files that it `needs`: all else must travel in its
    arguments and its result. No task outlives the block.
    """
    if ray is None and jobs in (None, 1):
        yield HERE
        return
    try:
        if ray is None:
            assert jobs
            with processes(jobs) as submit:
                yield _Elsewhere(_Pool(submit), jobs, ())
        else:
            with processes(1) as submit:
                cluster = RayCluster(ray, submit)
                yield _Elsewhere(cluster, min(jobs or cluster.cores, cluster.cores), needs)
    except BrokenExecutor as error:
        raise InputError(
            "a worker process died, perhaps for lack of memory; try fewer --jobs"
            if ray is None
            else f"--ray {ray}: the cluster was lost"
        ) from error


class _Pool:
    def __init__(self, submit: Submit) -> None:
        self._submit = submit
        self._tickets: dict[Future[Outcome], int] = {}

    def start(self, ticket: int, payload: bytes) -> None:
        self._tickets[self._submit(run, payload)] = ticket

    def finished(self) -> dict[int, Outcome]:
        done = wait(self._tickets, return_when=FIRST_COMPLETED).done
        return {self._tickets.pop(future): future.result() for future in done}


class _Elsewhere(Workers):
    are_here = False

    def __init__(self, engine: _Pool | RayCluster, jobs: int, needs: Sequence[Path]) -> None:
        self._engine, self.count, self._needs = engine, jobs, needs
        self._tickets = count()
        self._outcomes: dict[int, Outcome] = {}
        self._said: set[tuple[str, int, str]] = set()

    def __call__(self, task: Callable[..., Result], *cases: Iterable[Any]) -> Iterator[Result]:
        """Results keep their order, but a failure does not wait for its turn."""
        # Packed only when a worker is free, as each may hold a whole map.
        payloads = (packed(task, case, self._needs) for case in zip(*cases, strict=False))
        awaited: deque[int] = deque()
        while True:
            running = sum(ticket not in self._outcomes for ticket in awaited)
            for payload in islice(payloads, self.count - running):
                awaited.append(next(self._tickets))
                self._engine.start(awaited[-1], payload)
            if not awaited:
                return
            if awaited[0] in self._outcomes:
                yield self._opened(self._outcomes.pop(awaited.popleft()))
                continue
            for ticket, outcome in sorted(self._engine.finished().items()):
                if outcome.failed:
                    self._opened(outcome)
                self._outcomes[ticket] = outcome

    def _opened(self, outcome: Outcome) -> Any:
        # A drive warns of each fault once, but every task has a copy of its own.
        for name, level, message in outcome.warnings:
            if (name, level, message) not in self._said:
                self._said.add((name, level, message))
                logging.getLogger(name).log(level, "%s", message)
        return outcome.result()
