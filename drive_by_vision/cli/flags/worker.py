"""The flags of every subcommand that spreads its work."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.parallel.workers import Workers, workers

_MOST_JOBS = 64  # processes of one computer


def add_worker_flags(parser: argparse.ArgumentParser, usual: str = "1") -> None:
    group = parser.add_argument_group("working in parallel, with the same results")
    meaning = f"tasks to run at once (default: {usual}; with --ray, the cluster's cores)"
    group.add_argument("--jobs", type=int, metavar="N", help=meaning)
    group.add_argument("--ray", metavar="HOST:PORT", help="work on the Ray cluster of this head")


def workers_from(
    args: argparse.Namespace, settings: Settings, drives: Sequence[Path] = (), *, usual: int = 1
) -> AbstractContextManager[Workers]:
    """A cluster's workers open the `drives`, and the user's own models, by their paths."""
    is_local = args.ray is None
    if args.jobs is not None and (args.jobs < 1 or (is_local and args.jobs > _MOST_JOBS)):
        bounds = f"from 1 to {_MOST_JOBS}" if is_local else "at least 1"
        raise InputError(f"--jobs must be {bounds}, not {args.jobs}")
    models = settings.localizer_model, settings.pilot_model, settings.detector_model
    needs = [*drives, *(Path(model) for model in models if model and Path(model).exists())]
    jobs = args.jobs or (min(usual, _MOST_JOBS) if is_local else None)
    return workers(jobs, ray=args.ray, needs=needs)
