"""Reading what is to be learned: how much of it may be read, and how far that has got."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from tqdm import tqdm

from drive_by_vision.core.errors import InputError
from drive_by_vision.recordings import Drive

MAX_FRAMES = 200_000


def check_frame_count(
    drives: Sequence[Drive], most: int = MAX_FRAMES, advice: str = "name fewer, or give --part"
) -> None:
    if (count := sum(drive.frame_count for drive in drives)) > most:
        raise InputError(
            f"the drives have {count:,} frames, and one training takes at most {most:,}; {advice}"
        )


def progress(items: Any, title: str, **options: Any) -> tqdm[Any]:
    return tqdm(items, desc=title, disable=None, leave=False, **options)


def frame_counter(drive: Drive) -> tqdm[Any]:
    """A bar that gives the drive's frames, or is moved on by whoever else reads them."""
    return progress(drive, drive.path.name, total=drive.frame_count, unit=" pictures")
