"""Reading what is to be learned: how much may be read, and which of its frames validate."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from tqdm import tqdm

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.recordings import Drive

MAX_FRAMES = 200_000
_DRIVE_SHARE, _BLOCK_SHARE = 0.2, 0.06  # of all frames, at most
_BLOCK = 20.0  # s, and less in a short recording
_MAX_TRIES = 200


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


def held_out(
    drives: Array, times: Array, can_spare: Callable[[Array], bool] = lambda _: True
) -> tuple[Array, str]:
    """A mask of a whole drive, or else of stretches of time, and which of these in words.

    `can_spare` says whether the rest still teaches all that is needed without those frames.
    """
    for drive in np.unique(drives)[::-1]:
        mask = drives == drive
        if mask.mean() <= _DRIVE_SHARE and can_spare(mask):
            return mask, f"drive {drive}"
    duration = sum(float(np.ptp(times[drives == drive])) for drive in np.unique(drives))
    length = min(_BLOCK, duration * _BLOCK_SHARE * 0.8) + 1e-9
    blocks = np.unique(np.column_stack([drives, times // length]), axis=0, return_inverse=True)[1]
    blocks = blocks.ravel()
    mask, count = np.zeros(len(times), bool), 0
    for block in np.random.default_rng(0).permutation(blocks.max() + 1)[:_MAX_TRIES]:
        more = mask | (blocks == block)
        if more.mean() <= _BLOCK_SHARE and can_spare(more):
            mask, count = more, count + 1
    return mask, f"{count} x {length:.1f} s" if count else "none: no stretch can be spared"
